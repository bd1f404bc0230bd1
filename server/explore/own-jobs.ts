// Runs a search's rollouts on this machine, each job in a thread of its own.
import { toFailure } from "../../protocol/errors.ts";
import { tallyAll, warn } from "./exploration.ts";
import { type JobThread, startJobThread } from "./job-thread.ts";
import { distrust, findRouteTo } from "./remote-starts.ts";
import type { Run } from "./run.ts";

/** When this many rollouts in a row end in an error, the host must be at fault, and the search fails. */
const MAX_ERRORS_IN_A_ROW = 8;

/** Returns once every rollout has ended. */
export async function runOwnJobs(run: Run, jobs: number): Promise<void> {
  const { store, exploration, keeper, signal } = run;
  let errorsInARow = 0;

  function noteError(error: unknown): void {
    const { code, message } = toFailure(error);
    if ((code !== "machine" && code !== "input") || ++errorsInARow >= MAX_ERRORS_IN_A_ROW) run.fail(error);
    else warn(exploration, `A rollout ended early: ${message.split("\n")[0]}`);
  }

  async function work(): Promise<void> {
    let thread: JobThread | undefined;
    try {
      for (let planned = run.plan(jobs); planned; planned = run.plan(jobs)) {
        thread ??= startJobThread(store.home);
        const { job } = planned.order;
        // An earlier run may have had workers, whose starts this store has yet to reach.
        const route = exploration.legs?.[job.start.id] && findRouteTo(store, exploration, job.start);
        const release = keeper.hold(job, route);
        const outcome = await thread.run({ ...planned.order, route }, signal, (seen) =>
          tallyAll(exploration, seen),
        );
        planned.finish();
        const author = route?.find(({ to }) => to.id === outcome.partedAt)?.worker;
        if (author !== undefined) {
          warn(
            exploration,
            `The history of the worker ${author} differs from ours, so its starts are dropped.`,
          );
          distrust(exploration, author);
        } else if (!outcome.error) errorsInARow = 0;
        else if (!signal.aborted) noteError(outcome.error);
        run.absorb(job, outcome);
        release();
        run.review();
      }
    } catch (error) {
      run.fail(error);
    }
    await thread?.close();
  }

  await Promise.all(Array.from({ length: jobs }, work));
}
