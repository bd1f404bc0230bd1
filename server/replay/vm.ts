import { MultiverseError } from "../../protocol/errors.ts";
import { findWake } from "../director/director.ts";
import type { DirectorState } from "../director/state.ts";
import { isDiskFull } from "../host/disk.ts";
import type { Task } from "../host/task.ts";
import { GuestHalted } from "../machine/halt.ts";
import type { Machine, Stop } from "../machine/machine.ts";
import type { Step } from "../machine/records.ts";
import { findNextCommands, readCommands, readState } from "../store/decisions.ts";
import { getTip, type Moment, walkBack } from "../store/moments.ts";
import { type Base, findSnapshot, NO_BASE, saveSnapshot } from "../store/snapshots.ts";
import { hashInput, hasSibling, readInput, type Timeline } from "../store/timelines.ts";
import type { Multiverse } from "./multiverse.ts";
import { diverged, recordSteps } from "./record.ts";

/** A machine that is paused at a recorded moment, before that moment's commands. */
export interface Vm {
  multiverse: Multiverse;
  machine: Machine;
  moment: Moment;
  /** The snapshot that this VM last saved or restored, from which its changes are counted. */
  base: Base;
  /** False for a VM whose moments are not worth a snapshot, as in a future that is only counted. */
  takesSnapshots: boolean;
  /** Takes the place of the usual rules while the VM runs. */
  snapshotRule?: SnapshotRule;
  /** How long a replay from that snapshot to the VM's moment would take. */
  replayMs: number;
  /** How long the VM's last snapshot took to save. */
  snapshotMs: number;
}

export function createVm(multiverse: Multiverse, machine: Machine, moment: Moment, base: Base = NO_BASE): Vm {
  return { multiverse, machine, moment, base, takesSnapshots: true, replayMs: 0, snapshotMs: 0 };
}

/** A machine pauses this often, so that progress is reported and Stop is heard. */
const SLICE_MS = 200;
/** A slice ends sooner when a snapshot falls due, but a short command still gets through in one. */
const SHORTEST_SLICE_MS = 50;

/** A snapshot is taken once the replay that it would save reaches both of these bounds. */
interface SnapshotRule {
  minReplayMs: number;
  minTimesSnapshotCost: number;
}

export const SNAPSHOT_WHEN = {
  /** New history stays within a short replay of a snapshot, for at most a seventh of the time. */
  running: { minReplayMs: 80, minTimesSnapshotCost: 6 },
  /** Everyone waits for set-up, which writes many pages, and few go back into it. */
  settingUp: { minReplayMs: 1000, minTimesSnapshotCost: 30 },
  /** A VM that has yet to translate the guest's code takes far longer over the same gap, which needs no snapshot. */
  replaying: { minReplayMs: 2000, minTimesSnapshotCost: 9 },
  /** Most rollouts lead nowhere. But a start in a slow one would otherwise cost all of that rollout again. */
  searching: { minReplayMs: 1000, minTimesSnapshotCost: 20 },
  /** A moment that gets a second input, an inspection or a rollout is likely to get more. */
  forking: { minReplayMs: 30, minTimesSnapshotCost: 1 },
  /** The VM is about to be rewound or closed, and its branch may go on later. */
  leaving: { minReplayMs: 100, minTimesSnapshotCost: 3 },
} satisfies Record<string, SnapshotRule>;

/** How much longer the VM may run before the rule calls for a snapshot. */
function findMsUntilDue(vm: Vm, rule: SnapshotRule): number {
  if (!vm.takesSnapshots) return Infinity;
  return Math.max(rule.minReplayMs, rule.minTimesSnapshotCost * vm.snapshotMs) - vm.replayMs;
}

/** Takes a snapshot at the VM's moment if the rule calls for one, and the moment has none yet. */
export async function saveIfDue(vm: Vm, rule: SnapshotRule): Promise<void> {
  const { multiverse, moment } = vm;
  if (findMsUntilDue(vm, rule) > 0) return;
  const { store, boot } = multiverse;
  if (findSnapshot(store, boot, { timeline: moment.timeline, lastStep: moment.step })?.step === moment.step)
    return;
  const began = performance.now();
  // History can go on without a snapshot. Spending without limit makes the budget find room for the next.
  const bytes = store.budget.hasRoom()
    ? await saveSnapshot(store, boot, vm).catch((error) =>
        isDiskFull(error) ? Infinity : Promise.reject(error),
      )
    : Infinity;
  store.budget.spend(bytes);
  vm.snapshotMs = performance.now() - began;
  vm.replayMs = 0;
}

export function throwIfStopped({ signal }: Pick<Task, "signal">): void {
  if (signal?.aborted) throw new MultiverseError("stopped", "Stopped.");
}

/**
 * Runs the machine for at most one slice, or for `mostMs` if that is shorter. Stop ends the run at its next step, or
 * kills a guest that takes no step.
 */
export async function runSlice(
  machine: Machine,
  commands: Uint8Array,
  stop: Stop,
  task: Task,
  mostMs: number = SLICE_MS,
): Promise<Step[]> {
  throwIfStopped(task);
  const early = mostMs < SLICE_MS ? setTimeout(() => machine.interrupt(), Math.ceil(mostMs) + 1) : undefined;
  const timer = setInterval(() => (task.signal?.aborted ? machine.close() : machine.interrupt()), SLICE_MS);
  const interrupt = (): void => {
    timer.refresh();
    machine.interrupt();
  };
  task.signal?.addEventListener("abort", interrupt);
  try {
    return await machine.run(commands, stop);
  } finally {
    clearTimeout(early);
    clearInterval(timer);
    task.signal?.removeEventListener("abort", interrupt);
  }
}

/** The director's commands at the VM's moment, and then those of the input if `timeline` forks there. */
function listDeliveries({ multiverse: { store }, moment }: Vm, timeline: Timeline): Buffer {
  const decided = readCommands(store, moment.timeline, moment.step);
  if (timeline === moment.timeline) return decided;
  if (hashInput(moment.timeline, moment.step, readInput(store, timeline)) !== timeline.id) {
    throw diverged(moment, "the input recorded here is not the one that was given");
  }
  return Buffer.concat([decided, readCommands(store, timeline, moment.step)]);
}

/** The rule for a stretch that the VM runs. `state` is the director's, and is unset in a replay. */
function chooseRunningRule(state: DirectorState | undefined): SnapshotRule {
  if (!state) return SNAPSHOT_WHEN.replaying;
  return state.phase === "ready" ? SNAPSHOT_WHEN.running : SNAPSHOT_WHEN.settingUp;
}

/** The rule for the VM's moment, where `timeline` forks from it. */
function chooseForkingRule(
  { multiverse: { store }, moment }: Vm,
  timeline: Timeline,
  isReplay: boolean,
): SnapshotRule {
  if (hasSibling(store, timeline)) return SNAPSHOT_WHEN.forking;
  const isAtTip = getTip(store, moment.timeline).step === moment.step;
  return isReplay || isAtTip ? SNAPSHOT_WHEN.running : SNAPSHOT_WHEN.replaying;
}

/**
 * Takes at least one step along `timeline`, which is the VM's own or forks from where it stands, and never
 * passes `limit`. Within recorded history the recorded commands are delivered, and the director is not asked.
 */
export async function advance(vm: Vm, timeline: Timeline, limit: Stop, task: Task): Promise<void> {
  const { store, manifest } = vm.multiverse;
  const from = vm.moment;
  const tip = getTip(store, timeline);
  const isReplay = from.step < tip.step;
  const state = isReplay ? undefined : readState(store, timeline, from.step);
  const rule = vm.snapshotRule ?? chooseRunningRule(state);
  await saveIfDue(vm, timeline === from.timeline ? rule : chooseForkingRule(vm, timeline, isReplay));
  const commands = listDeliveries(vm, timeline);
  const stop = { ...limit };
  if (state) {
    const wake = findWake(state);
    stop.ns = Math.min(limit.ns ?? wake.ns, wake.ns);
    stop.types = wake.types;
  } else {
    stop.step = Math.min(limit.step ?? tip.step, tip.step, findNextCommands(store, timeline, from.step));
  }
  const mostMs = Math.max(findMsUntilDue(vm, rule), SHORTEST_SLICE_MS);
  const began = performance.now();
  const record = (steps: Step[]): Moment =>
    recordSteps(store, { world: manifest, timeline, from, commands, steps });
  const steps = await runSlice(vm.machine, commands, stop, task, mostMs).catch((error) => {
    // Where a slice ends depends on the host. History must end at the guest's last step all the same.
    if (error instanceof GuestHalted) vm.moment = record(error.steps);
    throw error;
  });
  vm.replayMs += performance.now() - began;
  try {
    vm.moment = record(steps);
  } catch (error) {
    // The machine has moved on from the last moment on record, so it is of no further use.
    await vm.machine.close();
    throw error;
  }
}

/**
 * Replays recorded history to `target`, or until `hasEnough` says so at a pause. The VM must stand at an earlier
 * moment of that history.
 */
export async function replayTo(vm: Vm, target: Moment, task: Task, hasEnough?: () => boolean): Promise<void> {
  const stretches = [];
  for (const stretch of walkBack(target)) {
    stretches.push(stretch);
    if (stretch.timeline === vm.moment.timeline) break;
  }
  const start = vm.moment.ns;
  for (const { timeline, lastStep } of stretches.reverse()) {
    while (vm.moment.step < lastStep) {
      if (hasEnough?.()) return;
      const [done, total] = [vm.moment.ns - start, target.ns - start].map((ns) => ns / 1e9);
      task.progress({ label: "Replaying", done, total, unit: "seconds" });
      await advance(vm, timeline, { step: lastStep }, task);
    }
  }
}
