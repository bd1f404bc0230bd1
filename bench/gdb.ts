// What going backwards in gdb costs, on the meter example under load.
import fc from "fast-check";
import { METER_EXAMPLE, startGdb } from "../test/gdb/support.ts";
import { openTestSession } from "../test/support/session.ts";
import { compare, median, type Row, RUNS, time } from "./row.ts";

/** The example crashes later than this. */
const HISTORY_SECONDS = 2;
const LOAD = "while true; do { echo CALL >&3 && read -r <&3; } 3<>/dev/tcp/meter/7000; done";
/** From the end of `answer`, these steps go back over its calls into libc and the kernel, and out into its caller. */
const STEPS = 10;

export async function run(): Promise<Row[]> {
  const session = await openTestSession(METER_EXAMPLE);
  try {
    const ready = await session.prepare();
    const loaded = await session.call("start", { moment: ready.id, container: "client", script: LOAD });
    const to = await session.wait(loaded.moment, HISTORY_SECONDS + 0.1);
    const [jumps, firsts, steps]: number[][] = [[], [], []];
    // Each side has moments of its own, since a visit leaves a snapshot that would help the other.
    for (const [index, share] of fc
      .sample(fc.noBias(fc.nat(999_999)), { seed: 1, numRuns: 2 * RUNS })
      .entries()) {
      const vtime = loaded.moment.vtime + (share / 1e6) * HISTORY_SECONDS;
      const moment = await session.call("rewind", { moment: to.id, vtime });
      if (index % 2 === 0) {
        jumps.push(await time(() => session.run(moment, "client", "echo")));
        continue;
      }
      const gdb = await startGdb(session, { moment, to, container: "meter", pid: 1 });
      await gdb.ask("tbreak answer", "continue", "finish");
      const times: number[] = [];
      while (times.length < STEPS) times.push(await time(() => gdb.ask("reverse-step")));
      await gdb.close();
      firsts.push(times[0]);
      steps.push(times.reduce((sum, each) => sum + each) / STEPS);
    }
    return [
      compare("A first `reverse-step` in gdb / `echo` at a random moment", median(firsts), median(jumps), 2),
      compare(`The same, for the mean of ${STEPS} in a row`, median(steps), median(jumps), 2),
    ];
  } finally {
    await session.close();
  }
}
