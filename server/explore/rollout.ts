import { MultiverseError } from "../../protocol/errors.ts";
import type { HistoryEvent } from "../../protocol/history.ts";
import { MAX_EVENTS_PER_CALL } from "../../protocol/operations.ts";
import type { Input } from "../director/inputs.ts";
import type { Task } from "../host/task.ts";
import type { Store } from "../multiverse/store/database.ts";
import { readEvents } from "../multiverse/store/event-search.ts";
import { describeMoment, type Moment, requireMoment } from "../multiverse/store/moments.ts";
import type { Timeline } from "../multiverse/store/timelines.ts";
import { addSeconds, type Engine, fork } from "../multiverse/travel.ts";
import { advance, SNAPSHOT_WHEN, saveIfDue, type Vm } from "../multiverse/vm.ts";
import { reportCrash } from "./built-ins.ts";
import { OBSERVED_KINDS, type Observation, observe } from "./observations.ts";
import type { Job } from "./search.ts";

export interface Rollout {
  /** The caller keeps or discards it. */
  timeline: Timeline;
  end: Moment;
  observations: Observation[];
  /** Why it ended early, if by no wish of the job's. */
  error?: unknown;
}

export interface Watcher {
  isEnough(seen: Observation): boolean;
  /** Gets each observation once, as the rollout goes. */
  onSeen?(observations: Observation[]): void;
  /** The real seconds after which the rollout is cut short. That changes its length, never its history. */
  patience?: number;
}

/** What a history shows, leaving out its first `skip` events. */
export async function readObservations(store: Store, end: Moment, skip = 0): Promise<Observation[]> {
  const query = { of: { moment: describeMoment(end).id }, filters: [{ kinds: OBSERVED_KINDS }] };
  const pages: Observation[][] = [];
  for (let after: number | undefined = skip - 1; after !== undefined; ) {
    const events: HistoryEvent[] = await readEvents(store, { query, after, limit: MAX_EVENTS_PER_CALL });
    pages.push(events.flatMap(observe));
    after = events.at(-1)?.index;
  }
  return pages.flat();
}

export function isGuestPanic(error: unknown): error is MultiverseError {
  return error instanceof MultiverseError && error.code === "machine" && /panic/.test(error.message);
}

export function toInput({ seed }: Job): Input {
  return { type: "reseed", bytes: seed };
}

/** Reseeds at the job's start, and runs until its time is up, the test ends, or the watcher has had enough. */
export async function runRollout(
  { store, pool }: Engine,
  job: Job,
  { isEnough, onSeen, patience = Infinity }: Watcher,
  task: Task,
): Promise<Rollout> {
  const start = requireMoment(store, job.start.id);
  const ns = addSeconds(start, job.seconds);
  const timeline = fork(store, start, toInput(job));
  const rollout: Rollout = { timeline, end: start, observations: [] };
  const note = (observations: Observation[]): void => {
    for (const seen of observations) rollout.observations.push(seen);
    onSeen?.(observations);
  };
  let vm: Vm | undefined;
  try {
    vm = await pool.acquire(start, task);
    await saveIfDue(vm, SNAPSHOT_WHEN.discarding);
    // Most rollouts lead nowhere, so a snapshot is taken only once another starts from this one.
    vm.base = undefined;
    const deadline = performance.now() + patience * 1000;
    while (rollout.end.ns < ns && performance.now() < deadline) {
      await advance(vm, timeline, { ns }, task);
      const seen = await readObservations(store, vm.moment, rollout.end.events);
      // Where a slice ends depends on the host, so what follows the last step is left unseen.
      const last = seen.find((one) => one.is === "end" || isEnough(one))?.moment;
      note(seen.filter((one) => !last || one.moment.step <= last.step));
      rollout.end = last ? requireMoment(store, last.id) : vm.moment;
      if (last) break;
    }
  } catch (error) {
    rollout.error = error;
    if (isGuestPanic(error))
      note([
        {
          ...reportCrash({ guest: error.message }),
          moment: describeMoment(rollout.end),
        },
      ]);
  } finally {
    await vm?.machine.close();
    if (vm) await pool.release(vm);
  }
  return rollout;
}
