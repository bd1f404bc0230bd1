// How much of a machine's speed a worker gives, and how many workers one coordinator can feed.
import { fork } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import type { TriageReport } from "../protocol/exploration.ts";
import { type ExploreOptions, explore } from "../server/explore/explore.ts";
import type { OpenFleet } from "../server/explore/fleet.ts";
import { sendOutcome } from "../server/explore/job-messages.ts";
import { readCpuSeconds } from "../server/host/cpu-time.ts";
import { silentTask } from "../server/host/task.ts";
import { addSearchFaults } from "../server/operations/faults.ts";
import { useQueue } from "../server/queue/open-fleet.ts";
import { deleteSearch } from "../server/store/explorations.ts";
import { requireMoment } from "../server/store/moments.ts";
import { kill, startRedis, startWorker } from "../test/queue/support.ts";
import { REDIS_EXAMPLE } from "../test/support/session.ts";
import type { Crowd, Sample } from "./crowd.ts";
import type { Session } from "./released.ts";
import { compareAtLeast, type Row, readMainThreadSeconds } from "./row.ts";
import { open } from "./search.ts";

const MIN_SHARE = 0.9;
/** This is half of a search's default. A host's speed can drift by a fifth, which would decide a short comparison. */
const SEARCH_SECONDS = 300;
/** The coordinator replays most first examples within this time. */
const EARLY_SECONDS = 60;
/** The rollouts that both sides run alike, once in each round. Each round begins with cold VMs and new workers. */
const SAME = { rounds: 6, rollouts: 80, seconds: 2 };
const CROWD = { workers: 200, seconds: 15 };

type Redis = Awaited<ReturnType<typeof startRedis>>;
type Search = (
  options: Partial<ExploreOptions> & { signal?: AbortSignal },
  openFleet?: OpenFleet,
) => Promise<TriageReport>;

/** Keeps what real workers answer, for the crowd to repeat. */
function record(openFleet: OpenFleet, samples: Sample[]): OpenFleet {
  return async (...args) => {
    const fleet = await openFleet(...args);
    return {
      ...fleet,
      async run(order) {
        const claim = await fleet.run(order);
        if (claim && !claim.error && "job" in order)
          samples.push({ start: order.job.start, outcome: sendOutcome(claim) });
        return claim;
      },
    };
  };
}

/** Goes on with a search, on workers that only wait as long as a real one and then repeat a real answer. */
async function measureCrowd(
  search: Search,
  openFleet: OpenFleet,
  redis: Redis,
  crowd: Crowd,
): Promise<Row[]> {
  const child = fork(new URL("./crowd.ts", import.meta.url));
  child.send(crowd);
  const marks: { rollouts: number; seconds: number; own: number; redis: number }[] = [];
  const stopper = new AbortController();
  function onReport({ rollouts }: TriageReport, seconds: number, workers = 0): void {
    if (workers < crowd.workers) return;
    marks.push({
      rollouts,
      seconds,
      own: readMainThreadSeconds(),
      redis: readMainThreadSeconds(redis.findPid()),
    });
    if (seconds - marks[0].seconds >= CROWD.seconds) stopper.abort();
  }
  await search({ duration: 300, onReport, signal: stopper.signal }, openFleet).finally(() => kill(child));
  if (marks.length < 2) throw new Error("The crowd of workers never gathered.");
  // The first answers take a while to come.
  const [first, last] = [marks[Math.floor(marks.length / 4)], marks[marks.length - 1]];
  const jobs = last.rollouts - first.rollouts;
  const [ownMs, redisMs] = [last.own - first.own, last.redis - first.redis].map((cpu) => (1000 * cpu) / jobs);
  const fed = crowd.jobMs / Math.max(ownMs, redisMs);
  return [
    {
      what: `CPU time for each job with ${crowd.workers} stand-in workers: the coordinator's main thread, Redis`,
      measured: `${ownMs.toFixed(2)} ms, ${redisMs.toFixed(2)} ms, at ${(jobs / (last.seconds - first.seconds)).toFixed(0)} jobs a second`,
      target: "",
      met: true,
    },
    {
      what: "Workers that one coordinator can feed: a real job's mean time / that cost",
      measured: `${crowd.jobMs.toFixed(0)} ms / ${Math.max(ownMs, redisMs).toFixed(2)} ms = ${fed.toFixed(0)}`,
      target: `at least ${CROWD.workers}`,
      met: fed >= CROWD.workers,
    },
  ];
}

async function* measure({ engine, name, prepare }: Session, redis: Redis): AsyncGenerator<Row> {
  const chosen = requireMoment(engine.store, (await prepare()).id);
  const subject = { name, chosen, root: await addSearchFaults(engine, chosen, silentTask) };
  const queue = useQueue(engine, { queue: redis.url });
  const search: Search = ({ signal, ...options }, openFleet) =>
    explore(
      engine,
      subject,
      { duration: 600, jobs: 2, stacks: false, ...options },
      { ...silentTask, signal },
      openFleet,
    );
  function searchAfresh(options: Partial<ExploreOptions>, openFleet?: OpenFleet): Promise<TriageReport> {
    deleteSearch(engine.store, chosen.timeline.multiverse);
    return search(options, openFleet);
  }
  const speed = ({ virtual_seconds, seconds }: TriageReport): number => virtual_seconds / seconds;
  const same: Partial<ExploreOptions> = {
    rollouts: SAME.rollouts,
    plan: (state) => ({ start: state.root, seed: btoa(`same ${state.jobs++}`), seconds: SAME.seconds }),
  };

  /** New workers have the system before their time starts, as local jobs do, and have not yet run any of it. */
  async function searchOnWorkers(options: Partial<ExploreOptions>, openFleet: OpenFleet) {
    const workers = await Promise.all(["a", "b"].map((stem) => startWorker(redis.url, stem)));
    try {
      const fleet = await queue(subject.root, console.error, silentTask);
      while (fleet.countWorkers() < workers.length) await sleep(100);
      await fleet.close();
      const before = readCpuSeconds(process.pid);
      const report = await searchAfresh(options, openFleet);
      return { ...report, ownSeconds: readCpuSeconds(process.pid) - before };
    } finally {
      await Promise.all(workers.map(({ child }) => kill(child, "SIGTERM")));
    }
  }

  const sides = [() => searchAfresh(same), () => searchOnWorkers(same, queue)].map((searchOnce) => ({
    searchOnce,
    speed: 0,
  }));
  // The sides take turns at going first, so that a drift in the host's speed favours neither.
  for (let round = 0; round < SAME.rounds; round++) {
    for (const side of round % 2 ? sides.toReversed() : sides)
      side.speed += speed(await side.searchOnce()) / SAME.rounds;
  }
  yield compareAtLeast(
    `Virtual seconds a second in the same ${SAME.rollouts} rollouts, two one-job workers / two local jobs; mean of ${SAME.rounds} rounds`,
    sides[1].speed,
    sides[0].speed,
    MIN_SHARE,
  );
  const samples: Sample[] = [];
  const early = { local: 0, remote: 0 };
  const timed = (side: keyof typeof early): Partial<ExploreOptions> => ({
    duration: SEARCH_SECONDS,
    onReport(report) {
      if (report.seconds <= EARLY_SECONDS) early[side] = speed(report);
    },
  });
  const local = await searchAfresh(timed("local"));
  const remote = await searchOnWorkers(timed("remote"), record(queue, samples));
  yield compareAtLeast(`The same in a search of ${SEARCH_SECONDS} s`, speed(remote), speed(local), MIN_SHARE);
  yield {
    what: `The same in its first ${EARLY_SECONDS} s`,
    measured: `${early.remote.toFixed(2)} / ${early.local.toFixed(2)} = ${(early.remote / early.local).toFixed(2)}`,
    target: "",
    met: true,
  };
  yield {
    what: "The coordinator's CPU time in that search, its replays included",
    measured: `${remote.ownSeconds.toFixed(1)} s in ${remote.seconds.toFixed(0)} s`,
    target: "",
    met: true,
  };
  const jobMs = (1000 * SEARCH_SECONDS * 2) / remote.rollouts;
  yield* await measureCrowd(search, queue, redis, {
    queue: redis.url,
    workers: CROWD.workers,
    jobMs,
    samples,
  });
}

export async function* run(): AsyncGenerator<Row> {
  const redis = await startRedis();
  const session = await open(REDIS_EXAMPLE, 0, { LEDGER_FIXED: "1" });
  try {
    yield* measure(session, redis);
  } finally {
    await session.close();
    await redis.kill();
  }
}
