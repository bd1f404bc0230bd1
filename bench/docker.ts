import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { startDocker } from "../test/support/docker.ts";
import { makeFolder } from "../test/support/session.ts";
import { RUNS, timeMedian } from "./row.ts";

let baseline: ReturnType<typeof measureDocker> | undefined;

async function measureDocker(): Promise<{ exec: number; fork: number }> {
  const { docker, busybox, stop } = await startDocker();
  try {
    const folder = makeFolder({ "root/busybox": busybox });
    execFileSync("tar", ["-cf", "image.tar", "--mode=755", "-C", "root", "."], { cwd: folder });
    await docker("import", join(folder, "image.tar"), "base");
    await docker("run", "--detach", "--name=live", "--network=none", "base", "/busybox", "sleep", "600");
    const exec = await timeMedian(RUNS, (run) => docker("exec", "live", "/busybox", "echo", `${run}`));
    const fork = await timeMedian(RUNS, async (run) => {
      await docker("commit", "live", `fork${run}`);
      await docker("run", "--network=none", `fork${run}`, "/busybox", "echo", `${run}`);
    });
    return { exec, fork };
  } finally {
    await stop();
  }
}

/** Milliseconds for `docker exec`, and for `docker commit` with `docker run`. */
export function findDockerBaseline(): ReturnType<typeof measureDocker> {
  baseline ??= measureDocker();
  return baseline;
}
