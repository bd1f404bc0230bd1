// Runs a real server in its own process, so that its memory can be measured apart from the benchmark's.
import { readFileSync } from "node:fs";
import fc from "fast-check";
import type { MomentRef } from "../protocol/history.ts";
import { connect } from "../test/reliability/support.ts";
import { startCli } from "../test/support/cli.ts";
import { makeFolder } from "../test/support/session.ts";
import { compare, median, type Row, time } from "./row.ts";

/** What was measured at one size of history. A jump is a new `echo` at some earlier moment. */
export interface Measurement {
  /** Milliseconds for each jump. */
  jumps: number[];
  /** The server's peak memory so far, without its QEMUs. */
  megabytes: number;
}

export interface Server extends Awaited<ReturnType<typeof connect>> {
  home: string;
  ready: MomentRef;
  /** Runs a new `echo` at each of `count` moments, which `pick` finds from a seeded share between 0 and 1. */
  measure(count: number, pick: (share: number) => MomentRef | Promise<MomentRef>): Promise<Measurement>;
}

export async function withServer(system: string, work: (server: Server) => Promise<Row[]>): Promise<Row[]> {
  const home = makeFolder();
  const cli = startCli(["serve", system, "--port", "0", "--no-open"], { env: { MULTIVERSE_HOME: home } });
  try {
    const client = await connect(cli);
    let echoes = 0;
    const measure: Server["measure"] = async (count, pick) => {
      const jumps = [];
      for (const share of fc.sample(fc.noBias(fc.nat(999_999)), { seed: echoes, numRuns: count }))
        jumps.push(await time(async () => client.run(await pick(share / 1e6), `echo jump ${echoes++}`)));
      const peak = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${cli.child.pid}/status`, "utf8"));
      return { jumps, megabytes: Number(peak?.[1]) / 1024 };
    };
    return await work({ ...client, home, ready: await client.call("prepare", {}), measure });
  } finally {
    cli.child.kill("SIGINT");
    await cli.done;
  }
}

/** Picks among the moments between two of one history. */
export function pickBetween({ call }: Server, from: MomentRef, to: MomentRef) {
  return (share: number): Promise<MomentRef> =>
    call("rewind", { moment: to.id, vtime: from.vtime + share * (to.vtime - from.vtime) });
}

export function compareSizes(what: string, large: Measurement, usual: Measurement): Row[] {
  return [
    compare(`A jump with ${what}`, median(large.jumps), median(usual.jumps), 1.5),
    compare(`The server's memory with ${what}`, large.megabytes, usual.megabytes, 2, "MB"),
  ];
}
