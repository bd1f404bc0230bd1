// What a search finds and how soon, how it scales, and how well causality places a cause.
import { join } from "node:path";
import { describeVerdict } from "../display/triage.ts";
import type { Property, TriageReport } from "../protocol/exploration.ts";
import { type ExploreOptions, explore } from "../server/explore/explore.ts";
import { isViolation } from "../server/explore/properties.ts";
import { runRollout } from "../server/explore/rollout.ts";
import { packageFolder } from "../server/host/folders.ts";
import { silentTask } from "../server/host/task.ts";
import { discardTimeline } from "../server/multiverse/store/discard.ts";
import { COINS, MAZE, makeProgram } from "../test/explore/support.ts";
import { openTestSession, REDIS_EXAMPLE } from "../test/support/session.ts";
import type { Row } from "./row.ts";

const ETCD_EXAMPLE = join(packageFolder, "examples/etcd");
const LEDGER_PROPERTY = "The balance is the sum of the deposits";
const ETCD_PROPERTIES = [
  "A read returns the value that was written",
  "A request succeeds",
  "A request fails",
];

const SEEDS = { tried: 10, least: 9 };
/** In real seconds. */
const DURATIONS = { toFind: 180, fixed: 35, etcd: 45 };
const LEAST_SCALING = 1.7;
const LEAST_ADVANTAGE = 10;
/** The eight choices are over by then, so a restart wastes no time. */
const MAZE_SECONDS = 2;
const FUTURES = 600;
/** How far a level may be from the truth, and a jump from its coin, in virtual seconds. */
const TOLERANCE = { probability: 0.1, seconds: 0.1 };

type Session = Awaited<ReturnType<typeof openTestSession>>;

const UNTIL_BROKEN: ExploreOptions = { duration: DURATIONS.toFind, jobs: 2, failFast: true };

/** A session with a store of its own. `env` is what the compose file sees. */
async function open(system: string, seed = 0, env: Record<string, string> = {}): Promise<Session> {
  Object.assign(process.env, env);
  try {
    return await openTestSession(system, { seed });
  } finally {
    for (const name of Object.keys(env)) delete process.env[name];
  }
}

async function using<T>(opening: Promise<Session>, work: (session: Session) => Promise<T>): Promise<T> {
  const session = await opening;
  return work(session).finally(() => session.close());
}

function findBroken({ properties }: TriageReport, name: string): Property["counterexample"] {
  return properties.find((one) => one.name === name && one.verdict === "broken")?.counterexample;
}

/** Every finding of the report replays from boot. */
async function verifyAll(session: Session, { properties }: TriageReport): Promise<void> {
  for (const { verdict, counterexample } of properties)
    if (verdict === "broken" && counterexample) await session.verify(counterexample.moment.id, silentTask);
}

async function measureSeeds(): Promise<Row> {
  const times: number[] = [];
  for (let seed = 1; seed <= SEEDS.tried; seed++) {
    const began = performance.now();
    await using(open(REDIS_EXAMPLE, seed), async (session) => {
      const report = await explore(session, UNTIL_BROKEN, silentTask);
      const seconds = (performance.now() - began) / 1000;
      if (findBroken(report, LEDGER_PROPERTY) && seconds <= DURATIONS.toFind) times.push(seconds);
      await verifyAll(session, report);
    });
  }
  const range =
    times.length > 0 ? `, in ${Math.min(...times).toFixed(0)} to ${Math.max(...times).toFixed(0)} s` : "";
  return {
    what: `Seeds that find the Redis example's bug within ${DURATIONS.toFind} s, set-up included; each finding verified`,
    measured: `${times.length} of ${SEEDS.tried}${range}`,
    target: `at least ${SEEDS.least}`,
    met: times.length >= SEEDS.least,
  };
}

function expectPass(what: string, report: TriageReport, names: string[]): Row {
  const held = report.properties.filter((property) => property.held > 0).map(({ name }) => name);
  return {
    what,
    measured: `${describeVerdict(report)}, in ${report.rollouts} rollouts`,
    target: "all pass",
    met:
      report.properties.every(({ status }) => status === "passed") &&
      names.every((name) => held.includes(name)),
  };
}

async function measureFixed(): Promise<Row[]> {
  const search = (jobs: number): Promise<TriageReport> =>
    using(open(REDIS_EXAMPLE, 0, { LEDGER_FIXED: "1" }), (session) =>
      explore(session, { duration: DURATIONS.fixed, jobs }, silentTask),
    );
  const reports = [await search(2), await search(1)];
  const [two, one] = reports.map(({ virtual_seconds, seconds }) => virtual_seconds / seconds);
  return [
    expectPass(`The same with \`LEDGER_FIXED=1\`, for ${DURATIONS.fixed} s`, reports[0], [LEDGER_PROPERTY]),
    {
      what: "Virtual seconds a second in that search, 2 jobs / 1 job",
      measured: `${two.toFixed(2)} / ${one.toFixed(2)} = ${(two / one).toFixed(2)}`,
      target: `at least ${LEAST_SCALING.toFixed(2)}`,
      met: two / one >= LEAST_SCALING,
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
  const report = await explore(session, UNTIL_BROKEN, silentTask);
  const isThrough = findBroken(report, "the end of the maze") !== undefined;
  const budget = report.seconds * LEAST_ADVANTAGE;
  const { tries, found } = await restart(session, isThrough ? budget : 0);
  const guided = `${isThrough ? "Found" : "Not found"} in ${report.seconds.toFixed(0)} s and ${report.rollouts} rollouts`;
  return {
    what: "Eight choices of one in four, guided and then by random restarts",
    measured: `${guided}; ${found ? "found" : "not found"} within ${budget.toFixed(0)} s by ${tries} restarts`,
    target: `${LEAST_ADVANTAGE} times sooner`,
    met: isThrough && !found,
  };
}

async function measureEtcd(sound: Session, stale: Session): Promise<Row[]> {
  await Promise.all([sound.prepare(), stale.prepare()]);
  const passing = await explore(sound, { duration: DURATIONS.etcd, jobs: 2 }, silentTask);
  const failing = await explore(stale, UNTIL_BROKEN, silentTask);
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
  const failure = findBroken(await explore(session, { ...UNTIL_BROKEN, jobs: 1 }, silentTask), property);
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

export async function run(): Promise<Row[]> {
  return [
    await measureSeeds(),
    ...(await measureFixed()),
    await using(open(makeProgram(MAZE)), measureMaze),
    ...(await using(open(ETCD_EXAMPLE), (sound) =>
      using(open(ETCD_EXAMPLE, 0, { STALE_READS: "true" }), (stale) => measureEtcd(sound, stale)),
    )),
    await using(open(makeProgram(COINS)), measureCoins),
  ];
}
