import { setMaxListeners } from "node:events";
import { toFailure } from "../../protocol/errors.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import { silentTask, type Task } from "../host/task.ts";
import { describeMoment, type Moment, requireMoment } from "../multiverse/store/moments.ts";
import { readWorld } from "../multiverse/travel.ts";
import { declareBuiltIns, isContainerExit } from "./built-ins.ts";
import { describeExploration, type Exploration, readExploration, tallyAll, warn } from "./exploration.ts";
import type { EngineSession } from "./open.ts";
import { isViolation } from "./properties.ts";
import { isGuestPanic, type Rollout, readObservations, runRollout, type Watcher } from "./rollout.ts";
import { withSaved } from "./saved.ts";
import { beginSearch, type Job, learn, planJob, WHOLE_TEST } from "./search.ts";
import { createKeeper } from "./tidy.ts";

export interface ExploreOptions {
  /** In real seconds, after set-up. */
  duration: number;
  jobs: number;
  failFast?: boolean;
  /** Ends the run after this many rollouts. */
  rollouts?: number;
  /** Called at the start, after each rollout, and every second. */
  onReport?(report: TriageReport, seconds: number): void;
}

const TICK_MS = 1000;
/** In real seconds, so that a slow system is steered too. One whole test at a time may take longer. */
const PATIENCE = { usual: 10, wholeTest: 60, shareOfRun: 1 / 3 };
/** This many rollouts lost in a row are the host's trouble, not the system's. */
const MOST_LOSSES = 8;

async function beginExploration({ name, engine }: EngineSession, root: Moment): Promise<Exploration> {
  const { system, seed } = readWorld(engine.store, root);
  const moment = describeMoment(root);
  const exploration: Exploration = {
    system: name,
    seed,
    rollouts: 0,
    seconds: 0,
    virtual_seconds: 0,
    warnings: [],
    tallies: new Map(),
    search: beginSearch(moment, system.templates.length > 0),
    kept: [],
    isPartial: true,
  };
  const declared = declareBuiltIns(system).map((check) => ({ ...check, moment }));
  // Containers may well exit and restart until what they need is up.
  const seen = (await readObservations(engine.store, root)).filter((one) => !isContainerExit(one));
  tallyAll(exploration, [...declared, ...seen]);
  return exploration;
}

function absorb(exploration: Exploration, job: Job, { end, observations, error }: Rollout): void {
  const last = describeMoment(end);
  if (last.step > job.start.step) exploration.rollouts++;
  exploration.virtual_seconds += last.vtime - job.start.vtime;
  const canGoOn = !error && !observations.some(({ is }) => is === "end");
  const leads = observations.filter(({ moment }) => canGoOn || moment.step < last.step);
  learn(exploration.search, job, leads, canGoOn ? last : undefined);
}

async function search(
  session: EngineSession,
  root: Moment,
  options: ExploreOptions,
  task: Task,
): Promise<TriageReport> {
  const { engine } = session;
  const { store } = engine;
  const { multiverse } = root.timeline;
  const exploration = readExploration(store, multiverse) ?? (await beginExploration(session, root));
  const keeper = createKeeper(store, multiverse, exploration);
  const [began, secondsBefore] = [performance.now(), exploration.seconds];
  const stopper = new AbortController();
  setMaxListeners(0, stopper.signal);
  const stop = (): void => stopper.abort();
  let [planned, losses] = [0, 0];
  let isInWholeTest = false;
  const fatal: unknown[] = [];

  function fail(error: unknown): void {
    fatal.push(error);
    stop();
  }

  function review(): void {
    const seconds = (performance.now() - began) / 1000;
    exploration.seconds = secondsBefore + seconds;
    options.onReport?.(describeExploration(exploration), seconds);
    const isBroken = [...exploration.tallies.values()].some(({ violation }) => violation);
    if (task.signal?.aborted || (options.failFast && isBroken)) stop();
    else if (seconds >= options.duration) finish();
  }

  function finish(): void {
    if (!stopper.signal.aborted) exploration.isPartial = false;
    stop();
  }

  function tick(): void {
    try {
      review();
      keeper.saveIfDue();
    } catch (error) {
      fail(error);
    }
  }

  function noteLoss(error: unknown): void {
    const { code, message } = toFailure(error);
    if ((code !== "machine" && code !== "input") || ++losses >= MOST_LOSSES) fail(error);
    else warn(exploration, `A rollout ended early: ${message.split("\n")[0]}`);
  }

  async function run(job: Job): Promise<Rollout> {
    const isWhole = job.seconds === WHOLE_TEST.seconds && !isInWholeTest;
    if (isWhole) isInWholeTest = true;
    const watcher: Watcher = {
      isEnough: options.failFast ? isViolation : () => false,
      onSeen: (observations) => tallyAll(exploration, observations),
      patience: isWhole
        ? Math.max(PATIENCE.wholeTest, options.duration * PATIENCE.shareOfRun)
        : PATIENCE.usual,
    };
    const rollout = await runRollout(engine, job, watcher, { ...silentTask, signal: stopper.signal });
    if (isWhole) isInWholeTest = false;
    return rollout;
  }

  async function work(): Promise<void> {
    while (!stopper.signal.aborted && planned++ < (options.rollouts ?? Infinity)) {
      const job = planJob(exploration.search);
      const release = keeper.hold(job);
      const rollout = await run(job);
      if (!rollout.error || isGuestPanic(rollout.error)) losses = 0;
      else if (!stopper.signal.aborted) noteLoss(rollout.error);
      absorb(exploration, job, rollout);
      release();
      review();
    }
  }

  task.signal?.addEventListener("abort", stop);
  const timer = setInterval(tick, TICK_MS);
  review();
  await Promise.all(Array.from({ length: options.jobs }, () => work().catch(fail)));
  clearInterval(timer);
  task.signal?.removeEventListener("abort", stop);
  if (fatal.length > 0) throw fatal[0];
  finish();
  keeper.save();
  return describeExploration(exploration);
}

/** Searches on from where the last run left off. Stopping the task ends the search, and still gives the report. */
export async function explore(
  session: EngineSession,
  options: ExploreOptions,
  task: Task,
): Promise<TriageReport> {
  const { store } = session.engine;
  const root = requireMoment(store, (await session.call("prepare", {}, task)).id);
  return withSaved(store, root.timeline.multiverse, task, () => search(session, root, options, task));
}
