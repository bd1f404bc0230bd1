// Runs take turns, oldest first, and each has all the jobs. The queue itself is the stored runs that have not ended.
import { findLabel, type Label } from "../../display/triage.ts";
import { toFailure } from "../../protocol/errors.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import type { RunStatus } from "../../protocol/runs.ts";
import type { Run } from "../store/runs.ts";
import { compareRun, tallyChanges } from "./history.ts";
import { findSource, isEphemeral, nameRun } from "./launch.ts";
import type { Outbox } from "./outbox.ts";
import { performRun, type Work, type Workshop } from "./perform.ts";

/** A run that has brought the service down this often is given up, so that the others get their turn. */
const MAX_ATTEMPTS = 3;
/** How long to wait after the end of a run could not be saved, as on a full disk. */
const RETRY_MS = 30_000;

export interface Queue {
  /** The run that is being worked on, if any. */
  readonly current: Work | undefined;
  /** The runs that have not ended, in the order of their turns. */
  list(): Run[];
  /** Begins the next run, unless one is under way. */
  advance(): void;
  cancel(run: Run): void;
  /** Stops the current run, which goes on at the next start. */
  close(): Promise<void>;
}

export function createQueue(workshop: Workshop, outbox: Outbox, tell: (message: string) => void): Queue {
  const { runs } = workshop;
  let current: (Work & { stopper: AbortController }) | undefined;
  let working: Promise<void> | undefined;
  let isClosed = false;

  const list = (): Run[] => runs.listUnfinished().filter(({ completed_at }) => !completed_at);

  function finish(run: Run, status: RunStatus, found?: TriageReport): void {
    const report = found && { ...found, system: nameRun(run) };
    Object.assign(run, { status, completed_at: new Date().toISOString(), unsent: outbox.listChannels(run) });
    run.tally = report && tallyChanges(compareRun(runs, run, report));
    const labels = report?.properties.map((property): [string, Label] => [
      property.name,
      findLabel(property),
    ]);
    const counts = labels && status === "completed" && !isEphemeral(run);
    runs.finish(run, report, counts ? { source: findSource(run), labels } : undefined);
    runs.log(run, run.failure ? "stderr" : "stdout", run.failure ?? `The run is ${status}.`);
    tell(`Run ${run.number} is ${status}.`);
    outbox.send(run);
  }

  async function take(work: Work): Promise<void> {
    const { run, signal } = work;
    try {
      if (!run.is_cancelled) {
        if (run.attempts >= MAX_ATTEMPTS)
          throw new Error(
            `The service went down ${MAX_ATTEMPTS} times during this run, so it is given up. Its system may take too much memory.`,
          );
        if (run.started_at) runs.log(run, "stdout", "Going on after a restart of the service");
        run.started_at ??= new Date().toISOString();
        run.attempts++;
        runs.update(run);
        await performRun(work, workshop);
      }
    } catch (error) {
      if (!signal.aborted) run.failure = toFailure(error).message;
    }
    if (run.is_cancelled) finish(run, "cancelled", work.report);
    else if (signal.aborted) runs.update({ ...run, attempts: run.attempts - 1 });
    else finish(run, run.failure === undefined ? "completed" : "incomplete", work.report);
  }

  function advance(): void {
    const run = current || isClosed ? undefined : list().at(0);
    if (!run) return;
    const stopper = new AbortController();
    current = { run, stopper, signal: stopper.signal };
    const next = (): void => {
      current = undefined;
      advance();
    };
    working = take(current).then(next, (error) => {
      tell(`Run ${run.number} could not be saved, and will be tried again: ${toFailure(error).message}`);
      setTimeout(next, RETRY_MS).unref();
    });
  }

  return {
    get current() {
      return current;
    },
    list,
    advance,
    cancel(run) {
      if (current?.run.id !== run.id) return finish(run, "cancelled");
      // The wish is saved at once, so that it outlasts a crash while the run winds down.
      current.run.is_cancelled = true;
      runs.update(current.run);
      current.stopper.abort();
    },
    async close() {
      isClosed = true;
      current?.stopper.abort();
      await working;
    },
  };
}
