// How the pace of random faults changes what rollouts find. `STORM` in server/explore/search.ts is tuned on this.
import { isViolation } from "../server/explore/properties.ts";
import { runRollout } from "../server/explore/rollout.ts";
import { silentTask } from "../server/host/task.ts";
import { PLANTED_BUGS } from "./bugs/planted.ts";
import type { Session } from "./released.ts";
import type { Row } from "./row.ts";
import { open, using } from "./search.ts";
import { choose, readTreeCpu } from "./searching.ts";

const PACES = [1, 3];
/** The CPU seconds that each pace gets for each bug. */
const LIMIT = 14;
/** The virtual seconds of each rollout. */
const LENGTH = 16;
/** The search is measured on other seeds than it is tuned on. */
const SEED = 100;

/** Gives, for each pace, how many rollouts broke a property. The paces take turns on one VM. */
async function countFinds({ engine, prepare }: Session): Promise<number[]> {
  const start = await prepare();
  const arms = PACES.map((pace) => ({ pace, cpu: 0, rollouts: 0, finds: 0 }));
  for (;;) {
    const [arm] = arms.toSorted((a, b) => a.cpu - b.cpu);
    if (arm.cpu >= LIMIT) return arms.map(({ finds }) => finds);
    const job = { start, seed: btoa(`h ${arm.pace} ${arm.rollouts++}`), seconds: LENGTH, pace: arm.pace };
    const before = readTreeCpu();
    const { observations, error } = await runRollout(engine, job, { isEnough: isViolation }, silentTask);
    if (error) throw error;
    arm.cpu += readTreeCpu() - before;
    if (observations.some(isViolation)) arm.finds++;
  }
}

export async function* run(): AsyncGenerator<Row> {
  // The examples are too slow to be found many times, and thread pauses have no pace.
  for (const { name, make } of choose(PLANTED_BUGS).filter(({ env, type }) => !env && type !== "threads")) {
    const finds = await using(open(make(), SEED), countFinds);
    const what = `Rollouts that break \`${name}\` in ${LIMIT} s of CPU time, at a pace of ${PACES.join(" / ")}`;
    yield { what, measured: finds.join(" / "), target: "", met: true };
  }
}
