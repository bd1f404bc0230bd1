import type { TriageReport } from "../../protocol/exploration.ts";
import type { Task } from "../host/task.ts";
import type { Engine } from "../replay/travel.ts";
import { SNAPSHOT_WHEN, saveIfDue } from "../replay/vm.ts";
import { withRoom } from "../store/budget.ts";
import { withSearchLock } from "../store/explorations.ts";
import type { Moment } from "../store/moments.ts";
import { coordinate } from "./coordinate.ts";
import { describeExploration, warn } from "./exploration.ts";
import type { OpenFleet } from "./fleet.ts";
import { runOwnJobs } from "./own-jobs.ts";
import { beginRun, type RunOptions } from "./run.ts";
import { addStacks } from "./stacks.ts";
import { findSearchName, openExploration, type Subject } from "./subject.ts";

export interface ExploreOptions extends RunOptions {
  /** How many rollouts run at once, each in a thread of its own. It has no effect on a search with workers. */
  jobs: number;
  /** False leaves out the findings' stacks, which take a replay each once the search has ended. */
  stacks?: boolean;
}

/** Runs rollouts from the last save on. `began` is when the run started, by `performance.now()`. */
async function search(
  engine: Engine,
  subject: Subject,
  options: ExploreOptions & { began: number; openFleet?: OpenFleet },
  task: Task,
): Promise<TriageReport> {
  const { store } = engine;
  const name = findSearchName(store, subject.chosen);
  const exploration = await openExploration(store, name, subject);
  // A search that is stopped so early still gives its report.
  const fleet = await options
    .openFleet?.(subject.root, (text) => warn(exploration, text), task)
    .catch((error) => (task.signal?.aborted ? undefined : Promise.reject(error)));
  const run = beginRun(store, name, exploration, { ...options, countWorkers: fleet?.countWorkers }, task);
  await (fleet ? coordinate(run, fleet, task) : runOwnJobs(run, options.jobs)).catch(run.fail);
  await fleet?.close();
  run.end();
  if (options.stacks !== false) {
    await addStacks(engine, exploration.tallies, task);
    run.keeper.save();
  }
  return describeExploration(exploration);
}

/** The jobs' threads cannot use the VM that ran set-up, so a snapshot saves each of them a replay of it. */
async function saveRoot({ pool }: Engine, root: Moment, task: Task): Promise<void> {
  const vm = await pool.acquire(root, task);
  await saveIfDue(vm, SNAPSHOT_WHEN.forking).finally(() => pool.release(vm));
}

/** Searches on from where the last run left off. Stopping the task ends the search, and still gives the report. */
export function explore(
  engine: Engine,
  subject: Subject,
  options: ExploreOptions,
  task: Task,
  openFleet?: OpenFleet,
): Promise<TriageReport> {
  const { store } = engine;
  return withSearchLock(store, findSearchName(store, subject.chosen), task, async () => {
    // A search that is stopped so early still gives its report.
    await withRoom(store, () => saveRoot(engine, subject.root, task)).catch(
      (error) => task.signal?.aborted || Promise.reject(error),
    );
    const began = performance.now();
    // If the disk fills, the search resumes from its last save, for the time that is left.
    return withRoom(store, () => search(engine, subject, { ...options, began, openFleet }, task));
  });
}
