// Jumps into a long history of the etcd example, with its test traffic and faults running.
import { join } from "node:path";
import { packageFolder } from "../server/host/folders.ts";
import { findDockerBaseline } from "./docker.ts";
import { compare, percentile, type Row } from "./row.ts";
import { compareSizes, pickBetween, withServer } from "./server.ts";

/** The time of a jump depends on its distance from a snapshot, so a percentile needs many. */
const JUMPS = 60;

export async function run(): Promise<Row[]> {
  const docker = await findDockerBaseline();
  return withServer(join(packageFolder, "examples/etcd"), async (server) => {
    const { ready } = server;
    const jumpWithin = async (seconds: number) =>
      server.measure(
        JUMPS,
        pickBetween(server, ready, await server.call("wait", { moment: ready.id, seconds })),
      );
    const [usual, large] = [await jumpWithin(60), await jumpWithin(600)];
    return [
      compare(
        "`echo` at a random moment of 10 minutes of etcd, p95 / `docker commit` and `docker run`",
        percentile(large.jumps, 0.95),
        docker.fork,
        2,
      ),
      ...compareSizes("10 minutes of history / 1", large, usual),
    ];
  });
}
