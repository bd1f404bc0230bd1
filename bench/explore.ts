// What a search finds and how soon, how it scales, and how well causality places a cause.
import { join } from "node:path";
import type { TriageReport } from "../protocol/exploration.ts";
import { isViolation } from "../server/explore/properties.ts";
import { runRollout } from "../server/explore/rollout.ts";
import { packageFolder } from "../server/host/folders.ts";
import { silentTask } from "../server/host/task.ts";
import { discardTimeline } from "../server/store/discard.ts";
import { COINS, MAZE, makeProgram } from "../test/explore/support.ts";
import { REDIS_EXAMPLE } from "../test/support/session.ts";
import type { Session } from "./released.ts";
import type { Row } from "./row.ts";
import { expectPass, findBroken, open, SECONDS_TO_FIND, UNTIL_BROKEN, using } from "./search.ts";

const ETCD_EXAMPLE = join(packageFolder, "examples/etcd");
const LEDGER_PROPERTY = "The balance is the sum of the deposits";
const ETCD_PROPERTIES = [
  "A read returns the value that was written",
  "A request succeeds",
  "A request fails",
];

const SEEDS = { tried: 10, least: 9 };
/** How long each search may run, in real seconds. */
const DURATIONS = { fixed: 35, etcd: 45 };
const MIN_SCALING = 1.8;
const MIN_ADVANTAGE = 10;
/**
 * The virtual seconds of each random restart. The maze's eight choices are over by then, so no time is
 * wasted.
 */
const MAZE_SECONDS = 2;
const FUTURES = 600;
/**
 * How far a measured probability may be from the true one, and a jump in probability from its coin's flip.
 */
const TOLERANCE = { probability: 0.1, seconds: 0.1 };

/** Checks that every counterexample in the report replays from boot. */
async function verifyAll(session: Session, { properties }: TriageReport): Promise<void> {
  for (const { verdict, counterexample } of properties)
    if (verdict === "broken" && counterexample) await session.verify(counterexample.moment.id, silentTask);
}

async function measureSeeds(): Promise<Row> {
  const times: number[] = [];
  for (let seed = 1; seed <= SEEDS.tried; seed++) {
    const began = performance.now();
    await using(open(REDIS_EXAMPLE, seed), async (session) => {
      const report = await session.explore(UNTIL_BROKEN, silentTask);
      const seconds = (performance.now() - began) / 1000;
      if (findBroken(report, LEDGER_PROPERTY) && seconds <= SECONDS_TO_FIND) times.push(seconds);
      await verifyAll(session, report);
    });
  }
  const range =
    times.length > 0 ? `, in ${Math.min(...times).toFixed(0)} to ${Math.max(...times).toFixed(0)} s` : "";
  return {
    what: `Seeds that find the Redis example's bug within ${SECONDS_TO_FIND} s, set-up included; each finding verified`,
    measured: `${times.length} of ${SEEDS.tried}${range}`,
    target: `at least ${SEEDS.least}`,
    met: times.length >= SEEDS.least,
  };
}

async function measureFixed(): Promise<Row[]> {
  const search = (jobs: number): Promise<TriageReport> =>
    using(open(REDIS_EXAMPLE, 0, { LEDGER_FIXED: "1" }), (session) =>
      session.explore({ duration: DURATIONS.fixed, jobs }, silentTask),
    );
  const reports = [await search(2), await search(1)];
  const [two, one] = reports.map(({ virtual_seconds, seconds }) => virtual_seconds / seconds);
  return [
    expectPass(`The same with \`LEDGER_FIXED=1\`, for ${DURATIONS.fixed} s`, reports[0], [LEDGER_PROPERTY]),
    {
      what: "Virtual seconds a second in that search, 2 jobs / 1 job",
      measured: `${two.toFixed(2)} / ${one.toFixed(2)} = ${(two / one).toFixed(2)}`,
      target: `at least ${MIN_SCALING.toFixed(2)}`,
      met: two / one >= MIN_SCALING,
    },
  ];
}

/** Runs futures from the end of set-up on two cores, until one breaks a property or the time is up. */
async function restart(
  { engine, prepare }: Session,
  seconds: number,
): Promise<{ tries: number; found: boolean }> {
  const start = await prepare();
  const deadline = performance.now() + seconds * 1000;
  const result = { tries: 0, found: false };
  async function work(): Promise<void> {
    while (!result.found && performance.now() < deadline) {
      const job = { start, seed: btoa(`restart ${result.tries++}`), seconds: MAZE_SECONDS };
      const { timeline, observations, error } = await runRollout(
        engine,
        job,
        { isEnough: isViolation },
        silentTask,
      );
      if (error) throw error;
      result.found ||= observations.some(isViolation);
      discardTimeline(engine.store, timeline);
    }
  }
  await Promise.all([work(), work()]);
  return result;
}

async function measureMaze(session: Session): Promise<Row> {
  const report = await session.explore(UNTIL_BROKEN, silentTask);
  const isThrough = findBroken(report, "the end of the maze") !== undefined;
  const allowedSeconds = report.seconds * MIN_ADVANTAGE;
  const { tries, found } = await restart(session, isThrough ? allowedSeconds : 0);
  const guided = `${isThrough ? "Found" : "Not found"} in ${report.seconds.toFixed(0)} s and ${report.rollouts} rollouts`;
  return {
    what: "Eight choices of one in four, guided and then by random restarts",
    measured: `${guided}; ${found ? "found" : "not found"} within ${allowedSeconds.toFixed(0)} s by ${tries} restarts`,
    target: `${MIN_ADVANTAGE} times sooner`,
    met: isThrough && !found,
  };
}

async function measureEtcd(sound: Session, stale: Session): Promise<Row[]> {
  await Promise.all([sound.prepare(), stale.prepare()]);
  const passing = await sound.explore({ duration: DURATIONS.etcd, jobs: 2 }, silentTask);
  const failing = await stale.explore(UNTIL_BROKEN, silentTask);
  const isFound = findBroken(failing, ETCD_PROPERTIES[0]) !== undefined;
  return [
    expectPass(`The etcd example under faults, for ${DURATIONS.etcd} s`, passing, ETCD_PROPERTIES),
    {
      what: "The same with `STALE_READS=true`",
      measured: `${isFound ? "A" : "No"} stale read in ${failing.seconds.toFixed(0)} s`,
      target: "a stale read",
      met: isFound,
    },
  ];
}

async function measureCoins(session: Session): Promise<Row> {
  // One job, so that the finding is the same on every host.
  const property = "not both heads";
  const failure = findBroken(await session.explore({ ...UNTIL_BROKEN, jobs: 1 }, silentTask), property);
  if (!failure) throw new Error("The search never saw both coins come up heads.");
  const flips = await session.events(failure.moment, { contains: { output_text: ": heads" } });
  const times: number[] = flips.map(({ moment }) => moment.vtime);
  const { jumps } = await session.call("causality", {
    moment: failure.moment.id,
    property,
    samples: FUTURES,
  });
  const percent = ({ probability }: { probability: number }): string => `${(probability * 100).toFixed(0)}%`;
  const isRight = ({ from, to, before, after }: (typeof jumps)[number], index: number): boolean =>
    Math.max(from.vtime - times[index], times[index] - to.vtime) <= TOLERANCE.seconds &&
    [before, after].every(
      ({ probability }, later) => Math.abs(probability - 2 ** (index + later) / 4) <= TOLERANCE.probability,
    );
  const found = jumps.map(
    ({ from, to, before, after }) =>
      `${percent(before)} to ${percent(after)} at ${from.vtime.toFixed(2)}–${to.vtime.toFixed(2)} s`,
  );
  return {
    what: `\`causality\` on two coins, with ${FUTURES} futures`,
    measured: found.join("; ") || "No jump",
    target: `25% to 50% at ${times[0].toFixed(2)} s; to 100% at ${times[1].toFixed(2)} s`,
    met: jumps.length === 2 && jumps.every(isRight),
  };
}

export async function* run(): AsyncGenerator<Row> {
  yield await measureSeeds();
  yield* await measureFixed();
  yield await using(open(makeProgram(MAZE)), measureMaze);
  yield* await using(open(ETCD_EXAMPLE), (sound) =>
    using(open(ETCD_EXAMPLE, 0, { STALE_READS: "true" }), (stale) => measureEtcd(sound, stale)),
  );
  yield await using(open(makeProgram(COINS)), measureCoins);
}
