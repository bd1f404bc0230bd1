import { MultiverseError } from "../../protocol/errors.ts";
import { findWake } from "../director/director.ts";
import { isDiskFull } from "../host/disk.ts";
import type { Task } from "../host/task.ts";
import type { Machine, Stop } from "../machine/machine.ts";
import type { Step } from "../machine/records.ts";
import type { Multiverse } from "./multiverse.ts";
import { diverged, recordSteps } from "./record.ts";
import { findNextCommands, readCommands, readState } from "./store/decisions.ts";
import { getTip, type Moment, walkBack } from "./store/moments.ts";
import { type Base, findSnapshot, saveSnapshot } from "./store/snapshots.ts";
import { hashInput, hasSibling, readInput, type Timeline } from "./store/timelines.ts";

/** A machine that is paused at a recorded moment, before that moment's commands. */
export interface Vm {
  multiverse: Multiverse;
  machine: Machine;
  moment: Moment;
  /** Without one it takes no snapshots. */
  base?: Base;
  /** Milliseconds that a replay from that snapshot would take. */
  debt: number;
  /** Milliseconds that its last snapshot took. */
  snapshotCost: number;
}

/** How long a machine runs before it looks up to report progress. */
const SLICE_MS = 250;

/** When a snapshot is worth taking: at a debt of `least` ms, and of `costs` times what taking it costs. */
interface When {
  least: number;
  costs: number;
}

export const SNAPSHOT_WHEN = {
  /** Keeps any moment within half a second's replay, for an eighth of the time at most. */
  running: { least: 400, costs: 7 },
  /** A restored VM takes far longer over the same gap, since QEMU must translate all code anew. */
  replaying: { least: 2000, costs: 8 },
  /** Where a second input arrives, more are likely to. */
  forking: { least: 150, costs: 3 },
  discarding: { least: 40, costs: 1 },
};

export async function saveIfDue(vm: Vm, when: When): Promise<void> {
  const { multiverse, machine, moment, base } = vm;
  if (!base || vm.debt < Math.max(when.least, when.costs * vm.snapshotCost)) return;
  const { store, boot } = multiverse;
  if (findSnapshot(store, boot, { timeline: moment.timeline, lastStep: moment.step })?.step === moment.step)
    return;
  const began = performance.now();
  const saved =
    store.budget.hasRoom() &&
    (await saveSnapshot(store, boot, { machine, moment, base }).catch((error) => {
      if (!isDiskFull(error)) throw error;
    }));
  if (saved) vm.base = saved.base;
  // History can go on without a snapshot, and the budget makes room for the next.
  store.budget.spend(saved ? saved.bytes : Infinity);
  vm.snapshotCost = performance.now() - began;
  vm.debt = 0;
}

export function throwIfStopped({ signal }: Pick<Task, "signal">): void {
  if (signal?.aborted) throw new MultiverseError("stopped", "Stopped.");
}

/** Runs for one slice at most. Stop ends the run at its next step, or kills a guest that takes none. */
export async function runSlice(
  machine: Machine,
  commands: Uint8Array,
  stop: Stop,
  task: Task,
): Promise<Step[]> {
  throwIfStopped(task);
  const timer = setInterval(() => (task.signal?.aborted ? machine.close() : machine.interrupt()), SLICE_MS);
  const interrupt = (): void => {
    timer.refresh();
    machine.interrupt();
  };
  task.signal?.addEventListener("abort", interrupt);
  try {
    return await machine.run(commands, stop);
  } finally {
    clearInterval(timer);
    task.signal?.removeEventListener("abort", interrupt);
  }
}

function listDeliveries({ multiverse: { store }, moment }: Vm, timeline: Timeline): Buffer {
  const decided = readCommands(store, moment.timeline, moment.step);
  if (timeline === moment.timeline) return decided;
  if (hashInput(moment.timeline, moment.step, readInput(store, timeline)) !== timeline.id) {
    throw diverged(moment, "the input recorded here is not the one that was given");
  }
  return Buffer.concat([decided, readCommands(store, timeline, moment.step)]);
}

function chooseWhen({ multiverse: { store }, moment }: Vm, timeline: Timeline, isReplay: boolean): When {
  if (timeline === moment.timeline) return isReplay ? SNAPSHOT_WHEN.replaying : SNAPSHOT_WHEN.running;
  if (isReplay || hasSibling(store, timeline)) return SNAPSHOT_WHEN.forking;
  const isAtTip = getTip(store, moment.timeline).step === moment.step;
  return isAtTip ? SNAPSHOT_WHEN.running : SNAPSHOT_WHEN.replaying;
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
  await saveIfDue(vm, chooseWhen(vm, timeline, isReplay));
  const commands = listDeliveries(vm, timeline);
  const stop = { ...limit };
  if (isReplay) {
    stop.step = Math.min(limit.step ?? tip.step, tip.step, findNextCommands(store, timeline, from.step));
  } else {
    const wake = findWake(readState(store, timeline, from.step));
    stop.ns = Math.min(limit.ns ?? wake.ns, wake.ns);
    stop.types = wake.types;
  }
  const began = performance.now();
  const steps = await runSlice(vm.machine, commands, stop, task);
  vm.debt += performance.now() - began;
  try {
    vm.moment = recordSteps(store, { world: manifest, timeline, from, commands, steps });
  } catch (error) {
    // The machine has moved on from the last moment on record, so it is of no further use.
    await vm.machine.close();
    throw error;
  }
}

/** Replays recorded history, from an earlier moment of it. */
export async function replayTo(vm: Vm, target: Moment, task: Task): Promise<void> {
  const stretches = [];
  for (const stretch of walkBack(target)) {
    stretches.push(stretch);
    if (stretch.timeline === vm.moment.timeline) break;
  }
  const start = vm.moment.ns;
  for (const { timeline, lastStep } of stretches.reverse()) {
    while (vm.moment.step < lastStep) {
      const [done, total] = [vm.moment.ns - start, target.ns - start].map((ns) => ns / 1e9);
      task.progress({ label: "Replaying", done, total, unit: "seconds" });
      await advance(vm, timeline, { step: lastStep }, task);
    }
  }
}
