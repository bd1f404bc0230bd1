// The inside of a job's thread. It has its own connection to the store and its own VM, so that recording steps and
// hashing pages never hold up another job.
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { MultiverseError } from "../../protocol/errors.ts";
import { silentTask, type Task } from "../host/task.ts";
import { isGuestPanic } from "../machine/halt.ts";
import { createPool } from "../replay/pool.ts";
import type { Engine } from "../replay/travel.ts";
import { openStore } from "../store/database.ts";
import { describeMoment, getStep, requireMoment } from "../store/moments.ts";
import { type Timeline, unloadTimeline } from "../store/timelines.ts";
import { type Attempt, runAttempt } from "./attempt.ts";
import { diagnose } from "./diagnosis.ts";
import { runFuture } from "./future.ts";
import {
  createOutcome,
  type FromThread,
  type Order,
  type Outcome,
  type RolloutOrder,
  sendOutcome,
  type ToThread,
} from "./job-messages.ts";
import { isViolation } from "./properties.ts";
import { runRollout, type Watcher } from "./rollout.ts";
import { followRoute } from "./route.ts";

const port = parentPort as MessagePort;
const post = (message: FromThread): void => port.postMessage(message);
/** The first order opens the store, so that a failure to open it reaches the search like any other error. */
let opened: Engine | undefined;
let stopper: AbortController | undefined;

function openEngine(): Engine {
  const store = openStore(workerData);
  return { store, pool: createPool(store) };
}

async function roll(engine: Engine, order: Order & RolloutOrder, task: Task): Promise<Outcome> {
  const { store } = engine;
  const { job, failFast = false, maxCpuSeconds, coverage, route } = order;
  const watcher: Watcher = {
    isEnough: (seen) => failFast && isViolation(seen),
    onSeen: (seen) => seen.length > 0 && post({ seen }),
    maxCpuSeconds,
    coverage,
    leavesStarts: true,
  };
  const { timeline, end, observations, error } = await runRollout(engine, job, watcher, task);
  const hasPanicked = isGuestPanic(error);
  const steps = route ? [...new Set([...observations.map(({ moment }) => moment.step), end.step])] : [];
  const outcome = {
    end: describeMoment(end),
    observations: [],
    hasPanicked,
    error: hasPanicked ? undefined : (error as Error | undefined),
    diagnosis: diagnose(store, requireMoment(store, job.start.id), end),
    digests: Object.fromEntries(
      steps.map((step) => [step, getStep(store, timeline, step).digest.toString("hex")]),
    ),
  };
  // Most timelines are discarded, and this thread would never hear of that.
  unloadTimeline(store, timeline);
  return outcome;
}

async function attempt(engine: Engine, given: Attempt, task: Task): Promise<Outcome> {
  const made: Timeline[] = [];
  const result = await runAttempt(engine, given, (timeline) => made.push(timeline), task).then(
    (story) => ({ isHit: story !== undefined }),
    (error) => ({ error }),
  );
  for (const timeline of made) unloadTimeline(engine.store, timeline);
  return { ...createOutcome({ attempt: given }), made: made.map(({ id }) => id), ...result };
}

async function run(order: Order, task: Task): Promise<Outcome> {
  opened ??= openEngine();
  const partedAt = (await followRoute(opened, order.route ?? [], task))?.to.id;
  if (partedAt) {
    const error = new MultiverseError("divergence", `The way to the moment ${partedAt} did not repeat.`);
    return { ...createOutcome(order, error), partedAt };
  }
  if ("job" in order) return roll(opened, order, task);
  if ("attempt" in order) return attempt(opened, order.attempt, task);
  const { timeline, isHit, error } = await runFuture(opened, order, task);
  unloadTimeline(opened.store, timeline);
  return { ...createOutcome(order, error), isHit };
}

port.on("message", async (message: ToThread) => {
  if (message === "stop") stopper?.abort();
  else if (message === "close") {
    await opened?.pool.close();
    opened?.store.close();
    port.close();
  } else {
    stopper = new AbortController();
    const task = { ...silentTask, signal: stopper.signal };
    post(sendOutcome(await run(message, task).catch((error) => createOutcome(message, error))));
  }
});
