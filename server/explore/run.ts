// One run of a search: its clock, its plans and its accounts. own-jobs.ts or coordinate.ts runs its rollouts.
import { setMaxListeners } from "node:events";
import type { TriageReport } from "../../protocol/exploration.ts";
import type { Task } from "../host/task.ts";
import type { Store } from "../store/database.ts";
import { addDiagnosis } from "./diagnosis.ts";
import { explainFinding } from "./explain.ts";
import { describeProgress, type Exploration } from "./exploration.ts";
import type { Outcome, RolloutOrder } from "./job-messages.ts";
import { createKeeper, type Keeper } from "./keeper.ts";
import { type IsNear, type Job, learn, planJob, type Search, WHOLE_TEST } from "./search.ts";

export interface RunOptions {
  /** How long to search after set-up, in real seconds. */
  duration: number;
  /** Ends the run at the first broken property. */
  failFast?: boolean;
  /** Whether newly run code steers the search, as it does by default. */
  coverage?: boolean;
  /** Ends the run after this many rollouts. */
  rollouts?: number;
  /** Chooses each rollout in place of the search's own policy, so that a benchmark can compare the two. */
  plan?(search: Search, isNear?: IsNear): Job;
  /** Called at the start, at each finding, and at least every second. `workers` is set if the search has a queue. */
  onReport?(report: TriageReport, seconds: number, workers?: number): void;
}

export interface Run {
  store: Store;
  exploration: Exploration;
  keeper: Keeper;
  /** Aborts when no more rollouts are wanted. */
  signal: AbortSignal;
  /**
   * Gives nothing once the run has had all of its rollouts. `slots` is how many can run at once, and `finish` must be
   * called when this one is over.
   */
  plan(slots: number, isNear?: IsNear): { order: RolloutOrder; finish(): void } | undefined;
  /** Counts a finished rollout, and lets the search learn from it. It tallies no observation. */
  absorb(job: Job, outcome: Outcome): void;
  /** Saves any new finding, reports progress, and stops the run if it is time to. */
  review(): void;
  /** Whether the run ends at once, even if what workers saw has yet to be replayed. */
  isCutShort(): boolean;
  /** Stops the run, and has `end` throw this error. */
  fail(error: unknown): void;
  /** Saves the search. Call it once no rollout is running. */
  end(): void;
}

/** How often the search reports and considers saving. */
const TICK_MS = 1000;
/**
 * A rollout is cut short after `usual` seconds of CPU time, so that the search of a slow system still learns often.
 * In real time, a busy host would cut every rollout before a slow test command could finish.
 * A few rollouts at a time may run a whole test, and get `wholeTest` seconds or a share of the run if that is more.
 */
const TIME_LIMIT = { usual: 10, wholeTest: 60, shareOfRun: 1 / 3 };
/** One such rollout may run for each so many slots. */
const SLOTS_PER_WHOLE_TEST = 8;

/** Explains the findings that are new, and says whether there were any. */
function explainAll(store: Store, { tallies }: Exploration): boolean {
  let hasNews = false;
  for (const { findings, command } of tallies.values()) {
    for (const finding of findings.filter(({ log }) => !log)) {
      explainFinding(store, finding, command);
      hasNews = true;
    }
  }
  return hasNews;
}

function absorb(exploration: Exploration, job: Job, outcome: Outcome): void {
  const { end: last, observations, hasPanicked, error, diagnosis } = outcome;
  if (last.step > job.start.step) exploration.rollouts++;
  exploration.virtual_seconds += last.vtime - job.start.vtime;
  const canGoOn = !error && !hasPanicked && !observations.some(({ is }) => is === "end");
  // No new rollout can start from the last step of a history that has ended.
  const usable = observations.filter(({ moment }) => canGoOn || moment.step < last.step);
  learn(exploration.search, job, usable, canGoOn ? last : undefined);
  if (diagnosis) addDiagnosis(exploration, diagnosis);
}

/** `name` is the search's in the store. `began` is when the run's time started, by `performance.now()`. */
export function beginRun(
  store: Store,
  name: string,
  exploration: Exploration,
  options: RunOptions & { began: number; countWorkers?(): number },
  task: Task,
): Run {
  const keeper = createKeeper(store, name, exploration);
  const [resumed, secondsBefore] = [performance.now(), exploration.seconds];
  const stopper = new AbortController();
  setMaxListeners(0, stopper.signal);
  const stop = (): void => stopper.abort();
  let [planned, wholeTests] = [0, 0];
  const fatal: unknown[] = [];

  function fail(error: unknown): void {
    fatal.push(error);
    stop();
  }

  function isCutShort(): boolean {
    if (fatal.length > 0 || task.signal?.aborted) return true;
    return options.failFast === true && [...exploration.tallies.values()].some(({ violation }) => violation);
  }

  /** Ends a run that has had all its time, unless it was stopped first. */
  function finish(): void {
    if (!stopper.signal.aborted) exploration.isPartial = false;
    stop();
  }

  function review(): void {
    const seconds = (performance.now() - options.began) / 1000;
    exploration.seconds = secondsBefore + (performance.now() - resumed) / 1000;
    // A finding is saved before anyone hears of it, so that no crash can take it back.
    if (explainAll(store, exploration)) keeper.save();
    options.onReport?.(describeProgress(exploration), seconds, options.countWorkers?.());
    if (isCutShort()) stop();
    else if (seconds >= options.duration) finish();
  }

  function tick(): void {
    try {
      review();
      keeper.saveIfDue();
    } catch (error) {
      fail(error);
    }
  }

  function plan(slots: number, isNear?: IsNear): ReturnType<Run["plan"]> {
    if (stopper.signal.aborted || planned++ >= (options.rollouts ?? Infinity)) return undefined;
    const job = (options.plan ?? planJob)(exploration.search, isNear);
    const isWhole = job.seconds === WHOLE_TEST.seconds && wholeTests < slots / SLOTS_PER_WHOLE_TEST;
    wholeTests += Number(isWhole);
    const maxCpuSeconds = isWhole
      ? Math.max(TIME_LIMIT.wholeTest, options.duration * TIME_LIMIT.shareOfRun)
      : TIME_LIMIT.usual;
    return {
      order: { job, failFast: options.failFast, coverage: options.coverage !== false, maxCpuSeconds },
      finish() {
        wholeTests -= Number(isWhole);
      },
    };
  }

  task.signal?.addEventListener("abort", stop);
  const timer = setInterval(tick, TICK_MS);
  try {
    review();
  } catch (error) {
    fail(error);
  }
  return {
    ...{ store, exploration, keeper, signal: stopper.signal, plan, review, isCutShort, fail },
    absorb: (job, outcome) => absorb(exploration, job, outcome),
    end() {
      clearInterval(timer);
      task.signal?.removeEventListener("abort", stop);
      if (fatal.length > 0) throw fatal[0];
      finish();
      explainAll(store, exploration);
      keeper.save();
    },
  };
}
