import type { HistoryEvent } from "../../protocol/history.ts";
import { MAX_EVENTS_PER_CALL } from "../../protocol/operations.ts";
import type { Input } from "../director/inputs.ts";
import type { Task } from "../host/task.ts";
import { GuestHalted, isGuestPanic } from "../machine/halt.ts";
import { addSeconds, type Engine, fork } from "../replay/travel.ts";
import { advance, SNAPSHOT_WHEN, saveIfDue, type Vm } from "../replay/vm.ts";
import type { Store } from "../store/database.ts";
import { readEvents } from "../store/event-search.ts";
import { describeMoment, getStep, type Moment, requireMoment } from "../store/moments.ts";
import type { Timeline } from "../store/timelines.ts";
import { NO_CRASHES, reportPanic } from "./built-ins.ts";
import { identifyCrash, readCrash } from "./crashes.ts";
import { OBSERVED_KINDS, type Observation, observe } from "./observations.ts";
import type { Job } from "./search.ts";

/** One random future: a reseed at some moment, and the history that followed. */
export interface Rollout {
  /** The timeline that the reseed began. The caller keeps or discards it. */
  timeline: Timeline;
  end: Moment;
  observations: Observation[];
  /** The error that cut the rollout short, if any. */
  error?: unknown;
}

export interface Watcher {
  /** Whether the rollout should end at this observation. */
  isEnough(seen: Observation): boolean;
  /** Gets each observation once, as the rollout goes. */
  onSeen?(observations: Observation[]): void;
  /** The VM's CPU seconds after which the rollout is cut short. The limit changes its length, never its history. */
  maxCpuSeconds?: number;
  /** Whether to observe which code runs. */
  coverage?: boolean;
  /** Whether later rollouts may start from this one, which then takes a few snapshots. By default it takes none. */
  leavesStarts?: boolean;
}

/** What an event means, given those before it: a crash counts once, however many events show it. */
function observeInHistory(store: Store, event: HistoryEvent): Observation[] {
  const crash = readCrash(event);
  if (!crash) return observe(event);
  const cause = identifyCrash(store, event, crash);
  return observe(event).flatMap((seen) => {
    if (seen.is !== "check" || seen.name !== NO_CRASHES) return seen;
    return cause ? { ...seen, cause } : [];
  });
}

/** The observations in the history of `end`, leaving out its first `skip` events. */
export async function readObservations(store: Store, end: Moment, skip = 0): Promise<Observation[]> {
  const query = { of: { moment: describeMoment(end).id }, filters: [{ kinds: OBSERVED_KINDS }] };
  const pages: Observation[][] = [];
  for (let after: number | undefined = skip - 1; after !== undefined; ) {
    const events: HistoryEvent[] = await readEvents(store, { query, after, limit: MAX_EVENTS_PER_CALL });
    pages.push(events.flatMap((event) => observeInHistory(store, event)));
    after = events.at(-1)?.index;
  }
  return pages.flat();
}

/** The code that the VM has newly run since `from`. The guest writes the number of each step, so that is checked. */
async function readCode(
  { multiverse: { store }, machine, moment: end }: Vm,
  from: Moment,
): Promise<Observation[]> {
  const runs = (await machine.coverage?.take()) ?? [];
  return runs
    .filter(({ step }) => step > from.step && step <= end.step)
    .map(({ step, words }) => ({
      is: "code",
      words,
      moment: describeMoment(getStep(store, end.timeline, step)),
    }));
}

export function toInput({ seed, pace }: Job): Input {
  return { type: "reseed", bytes: seed, ...(pace && { pace }) };
}

/** Reseeds at the job's start, and runs until its time is up, the test ends, or the watcher has had enough. */
export async function runRollout(
  { store, pool }: Engine,
  job: Job,
  { isEnough, onSeen, maxCpuSeconds = Infinity, coverage, leavesStarts = false }: Watcher,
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
    await saveIfDue(vm, SNAPSHOT_WHEN.forking);
    vm.takesSnapshots = leavesStarts;
    vm.snapshotRule = SNAPSHOT_WHEN.searching;
    if (coverage) await vm.machine.coverage?.begin();
    const deadline = vm.machine.readCpuSeconds() + maxCpuSeconds;
    while (rollout.end.ns < ns && vm.machine.readCpuSeconds() < deadline) {
      // A guest that panics, hangs or shuts down has still taken its steps until then, so they are read like any others.
      const halt = await advance(vm, timeline, { ns }, task).catch((error) => {
        if (error instanceof GuestHalted) return error;
        throw error;
      });
      const code = coverage && !halt ? await readCode(vm, rollout.end) : [];
      const seen = [...code, ...(await readObservations(store, vm.moment, rollout.end.events))];
      // How far the VM ran past the deciding step depends on the host's timing, so later observations are ignored.
      const last = seen.find((one) => one.is === "end" || isEnough(one))?.moment;
      note(seen.filter((one) => !last || one.moment.step <= last.step));
      rollout.end = last ? requireMoment(store, last.id) : vm.moment;
      if (last) break;
      if (halt) throw halt;
    }
  } catch (error) {
    rollout.error = error;
    if (isGuestPanic(error)) note([{ ...reportPanic(error.message), moment: describeMoment(rollout.end) }]);
  } finally {
    if (vm) await pool.abandon(vm);
  }
  return rollout;
}
