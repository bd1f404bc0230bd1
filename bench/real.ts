// Forks, jumps and rollouts on real systems, against Docker and against the released commit.
import fc from "fast-check";
import type { MomentRef } from "../protocol/history.ts";
import { silentTask } from "../server/host/task.ts";
import { deleteSearch } from "../server/store/explorations.ts";
import { findDockerBaseline } from "./docker.ts";
import { loadReleased, type Session, TODAY, timeSetUp, type Version } from "./released.ts";
import {
  compare,
  compareAtLeast,
  median,
  percentile,
  type Row,
  RUNS,
  readMainThreadSeconds,
  time,
  timeMedian,
} from "./row.ts";
import { REAL_SYSTEMS, type RealSystem } from "./systems.ts";

const JUMPS = 40;
/** Each version runs rollouts for this long, in turns, and at least three. */
const ROLLOUT_SECONDS = 15;
const SEARCH_SECONDS = 25;
const MIN_SCALING = 1.8;
/** The most of a core that the search's shared thread may take for each job. */
const MAX_SHARED_THREAD = 0.02;

/** A session past its set-up. */
interface Side {
  version: Version;
  session: Session;
  ready: MomentRef;
  setUpMs: number;
}

async function setUp(version: Version, folder: string): Promise<Side> {
  const session = await version.openTestSession(folder);
  const setUpMs = await timeSetUp(session);
  return { version, session, setUpMs, ready: await session.prepare() };
}

async function measureJumps(
  { name, container, historySeconds }: RealSystem,
  { session, ready }: Side,
): Promise<Row[]> {
  const docker = await findDockerBaseline();
  const echo = (moment: MomentRef, text: string) =>
    session.call("run", { moment: moment.id, container, script: `echo ${text}`, timeout: 60 });
  // The first fork of a moment leaves a snapshot there.
  await echo(ready, "first");
  const fork = await timeMedian(RUNS, (run) => echo(ready, `fork ${run}`));
  const end = await session.wait(ready, historySeconds);
  const jumps: number[] = [];
  for (const share of fc.sample(fc.noBias(fc.nat(999_999)), { seed: 1, numRuns: JUMPS })) {
    const vtime = ready.vtime + (share / 1e6) * historySeconds;
    jumps.push(
      await time(async () => echo(await session.call("rewind", { moment: end.id, vtime }), `jump ${share}`)),
    );
  }
  return [
    compare(`${name}: fork and \`echo\` / Docker`, fork, docker.fork, 1 / 8),
    compare(`${name}: \`echo\` at a random moment, median / Docker`, median(jumps), docker.fork, 1 / 3),
    compare(`${name}: the same, p95 / Docker`, percentile(jumps, 0.95), docker.fork, 2 / 3),
  ];
}

async function measureRollouts({ name }: RealSystem, sides: Side[]): Promise<Row> {
  const totals = sides.map(() => 0);
  let count = 0;
  for (; count < 3 || totals[0] + totals[1] < 2000 * ROLLOUT_SECONDS; count++) {
    for (const [index, { version, session, ready }] of sides.entries()) {
      const job = { start: ready, seed: btoa(`rollout ${count}`), seconds: 1 };
      totals[index] += await time(async () => {
        const { error } = await version.runRollout(
          session.engine,
          job,
          { isEnough: () => false },
          silentTask,
        );
        if (error) throw error;
      });
    }
  }
  const [today, released] = totals.map((ms) => (1000 * count) / ms);
  return compareAtLeast(
    `${name}: rollouts of one virtual second, each second / released`,
    today,
    released,
    2,
  );
}

/** The two searches start alike, so that they plan the same first rollouts. */
async function measureJobs({ name }: RealSystem, { session, ready }: Side): Promise<Row[]> {
  async function search(jobs: number): Promise<{ speed: number; shared: number }> {
    deleteSearch(session.engine.store, ready.input_hash);
    const before = readMainThreadSeconds();
    const { virtual_seconds, seconds } = await session.explore(
      { duration: SEARCH_SECONDS, jobs },
      silentTask,
    );
    return { speed: virtual_seconds / seconds, shared: (readMainThreadSeconds() - before) / seconds / jobs };
  }
  const [one, two] = [await search(1), await search(2)];
  return [
    compareAtLeast(
      `${name}: virtual seconds searched each second, 2 jobs / 1 job`,
      two.speed,
      one.speed,
      MIN_SCALING,
    ),
    {
      what: `${name}: the search's shared thread, for each job`,
      measured: `${(100 * two.shared).toFixed(2)}% of a core`,
      target: `under ${100 * MAX_SHARED_THREAD}%`,
      met: two.shared < MAX_SHARED_THREAD,
    },
  ];
}

export async function* measureSystem(system: RealSystem): AsyncGenerator<Row> {
  const folder = system.make();
  const sides: Side[] = [];
  try {
    for (const version of [TODAY, await loadReleased()]) sides.push(await setUp(version, folder));
    const [today, released] = sides;
    yield compare(`${system.name}: set-up / released`, today.setUpMs, released.setUpMs, 1);
    yield* await measureJumps(system, today);
    yield await measureRollouts(system, sides);
    yield* await measureJobs(system, today);
  } finally {
    for (const { session } of sides) await session.close();
  }
}

export async function* run(): AsyncGenerator<Row> {
  for (const system of REAL_SYSTEMS) yield* measureSystem(system);
}
