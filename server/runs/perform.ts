// The work of one run: fetching, set-up and the search.
import { MultiverseError } from "../../protocol/errors.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import type { MomentRef } from "../../protocol/history.ts";
import type { Progress } from "../../protocol/progress.ts";
import type { Task } from "../host/task.ts";
import { describeSetUpFailure } from "../operations/set-up.ts";
import { openSession } from "../session/open-session.ts";
import type { Session, SessionOptions } from "../session/session.ts";
import type { Run, RunStore } from "../store/runs.ts";
import { findParameter } from "./launch.ts";
import { openLaunched } from "./project.ts";
import type { Settings } from "./settings.ts";

/** A project can make notices without end, so only so many reach its run. */
const MAX_WARNINGS = 40;
const MORE_WARNINGS = `There were more than ${MAX_WARNINGS} warnings, and the rest are left out.`;

/** How long a run whose time is up may go on to get its first rollout. */
const OVERTIME_SECONDS = 300;

/** What every run is performed with. */
export interface Workshop {
  runs: RunStore;
  settings: Settings;
  /** The options that all the service's sessions share. */
  sessions: SessionOptions;
  jobs: number;
}

/** The run that is being worked on. */
export interface Work {
  run: Run;
  signal: AbortSignal;
  progress?: Progress;
  /** What the search has found so far. */
  report?: TriageReport;
}

function createTask(work: Work, runs: RunStore): Task {
  const { run, signal } = work;
  const logged = new Set<string>();
  return {
    signal,
    progress(progress) {
      if (!logged.has(progress.label)) runs.log(run, "stdout", progress.label);
      logged.add(progress.label);
      work.progress = progress;
    },
    notice(given) {
      const message = run.warnings.length < MAX_WARNINGS ? given : MORE_WARNINGS;
      if (run.warnings.includes(message)) return;
      run.warnings.push(message);
      runs.log(run, "stderr", message);
    },
  };
}

/** Gives the moment at which the launched system finished its set-up, or failed to. */
async function setUp(run: Run, { settings, sessions }: Workshop, task: Task): Promise<MomentRef> {
  const minutes = Math.min(
    Number(findParameter(run, "setup_timeout") ?? Infinity),
    settings.limits.setUpMinutes,
  );
  const timeout = AbortSignal.timeout(Math.ceil(minutes * 60_000));
  const limited: Task = {
    ...task,
    signal: AbortSignal.any([timeout, task.signal ?? timeout]),
    progress(progress) {
      // The log up to here tells why a set-up never ends.
      run.reached = progress.reached ?? run.reached;
      task.progress(progress);
    },
  };
  let session: Session | undefined;
  try {
    // An interactive session gives the moment at which set-up failed, for users to open.
    session = await openLaunched(run, settings, { ...sessions, isInteractive: true }, limited);
    return await session.call("prepare", {}, limited);
  } catch (error) {
    if (!timeout.aborted) throw error;
    throw new MultiverseError(
      "setup",
      `Set-up had not completed after ${minutes} minutes of real time. A system with a test template must call setup_complete.`,
    );
  } finally {
    await session?.close();
  }
}

/**
 * Works on a run from where it stands, until its time is up or its signal aborts. A run that has its root goes on with
 * the images that it began with, whatever their tags mean by now.
 */
export async function performRun(work: Work, workshop: Workshop): Promise<void> {
  const { run } = work;
  const { runs, sessions, jobs } = workshop;
  const task = createTask(work, runs);
  run.root ??= await setUp(run, workshop, task);
  const moment = run.root.id;
  const session = await openSession({ ...sessions, moment }, task);
  try {
    const failure = await session.call("find_set_up_failure", { moment }, task);
    if (failure) throw new MultiverseError("setup", describeSetUpFailure(failure));
    run.status = "in_progress";
    runs.update(run);
    work.report = (await session.call("read_report", { moment, exact: true }, task)) ?? undefined;
    const duration = Math.max(run.seconds - (work.report?.seconds ?? 0), 0);
    const onReport = (report: TriageReport): void => {
      work.report = report;
      const left = Math.max(run.seconds - report.seconds, 0);
      const detail = left > 90 ? `${Math.round(left / 60)} min left` : `${left.toFixed(0)} s left`;
      task.progress({ label: "Searching", detail, done: run.seconds - left, total: run.seconds });
    };
    work.report = await session.explore({ duration, jobs, onReport }, task);
    // A run that has tested nothing must not count as completed.
    if (work.report.rollouts === 0 && !work.signal.aborted)
      work.report = await session.explore({ duration: OVERTIME_SECONDS, rollouts: 1, jobs, onReport }, task);
    if (work.report.rollouts === 0)
      throw new MultiverseError(
        "timeout",
        "No rollout ran in the run's time. Give it more, or check that the queue has a worker.",
      );
  } finally {
    await session.close();
  }
}
