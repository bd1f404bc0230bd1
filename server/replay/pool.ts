import { existsSync } from "node:fs";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import type { Machine } from "../machine/machine.ts";
import type { Store } from "../store/database.ts";
import { getStep, type Moment, walkBack } from "../store/moments.ts";
import { restoreBoot, restoreSnapshot } from "../store/restore.ts";
import { DamagedSnapshot } from "../store/snapshot-files.ts";
import { type BasedMachine, findSnapshot, forgetSnapshot, NO_BASE } from "../store/snapshots.ts";
import { findTimeline } from "../store/timelines.ts";
import { markMultiverseUsed } from "../store/usage.ts";
import { type Multiverse, openMultiverse } from "./multiverse.ts";
import { createSlots, type Slots } from "./slots.ts";
import { createVm, replayTo, SNAPSHOT_WHEN, saveIfDue, type Vm } from "./vm.ts";

/** How many paused VMs are kept. They cost memory but no CPU, and each holds code that is already translated. */
const MOST_IDLE = 3;

/** Lends VMs. It rewinds a paused one where it can, and starts a new one only when none is free. */
export interface Pool extends Pick<Slots, "inBackground"> {
  /** Gives a VM at exactly that moment, for the caller alone until it calls `release` or `abandon`. */
  acquire(moment: Moment, task: Task): Promise<Vm>;
  /** Whether `acquire` could rewind a paused VM, and need not start one. */
  hasSpare(multiverse: Multiverse): boolean;
  /** Lets another VM run in the place of this one, whose holder may keep it waiting for other work. */
  vacate(vm: Vm): void;
  /** Takes back a VM that stands at its `moment`. */
  release(vm: Vm): Promise<void>;
  /** Takes back a VM that has left recorded history, or whose timeline may be discarded. Only a rewind reuses it. */
  abandon(vm: Vm): Promise<void>;
  close(): Promise<void>;
}

interface IdleVm {
  vm: Vm;
  /** Whether the VM stands at its `moment`. */
  isOnRecord: boolean;
}

/** Where the way to a moment begins: at a paused VM, at a snapshot, or with neither at the boot. */
interface Start {
  moment: Moment;
  idle?: IdleVm;
  snapshot?: number;
}

export function createPool(store: Store): Pool {
  const multiverses = new Map<string, Multiverse>();
  const machines = new Set<Promise<Machine>>();
  /** The most recently used comes last. */
  let idle: IdleVm[] = [];
  const slots = createSlots();
  const slotsInUse = new Map<Vm, () => void>();
  let closed = false;

  async function open(id: string, task: Task): Promise<Multiverse> {
    markMultiverseUsed(store, id);
    const known = multiverses.get(id);
    // `gc` in another process may have removed the boot or the multiverse.
    if (known && existsSync(known.boot.ramFile) && known.root === findTimeline(store, id)) return known;
    const opened = await openMultiverse(store, id, task);
    if (multiverses.get(id) === known) multiverses.set(id, opened);
    return multiverses.get(id) ?? opened;
  }

  function startBlank({ emulator, hardware, boot }: Multiverse): Promise<Machine> {
    if (closed) throw new MultiverseError("stopped", "Stopped.");
    const machine = emulator.start(hardware, boot.ramFile, "blank");
    machines.add(machine);
    const forget = (): boolean => machines.delete(machine);
    machine.then(({ ended }) => ended).then(forget, forget);
    return machine;
  }

  function take(entry: IdleVm): Vm {
    idle = idle.filter((other) => other !== entry);
    return entry.vm;
  }

  /** Saves the way to a VM's moment before the VM leaves it. Only a cache is at stake, so a failure is ignored. */
  async function saveBeforeLeaving({ vm, isOnRecord }: IdleVm): Promise<void> {
    if (isOnRecord) await saveIfDue(vm, SNAPSHOT_WHEN.leaving).catch(() => {});
  }

  /** The VM that was used last is the likeliest to have translated the code that runs next. */
  function findSpare(multiverse: Multiverse): IdleVm | undefined {
    return idle.findLast(({ vm }) => vm.multiverse === multiverse && vm.machine.canRewind);
  }

  async function takeMachine(multiverse: Multiverse): Promise<BasedMachine> {
    const entry = findSpare(multiverse);
    if (!entry) return { machine: await startBlank(multiverse), base: NO_BASE };
    const vm = take(entry);
    await saveBeforeLeaving(entry);
    return vm.machine.alive ? vm : takeMachine(multiverse);
  }

  /** Finds the latest paused VM or snapshot in the target's history. */
  function findStart(multiverse: Multiverse, target: Moment): Start {
    idle = idle.filter(({ vm }) => vm.machine.alive);
    for (const stretch of walkBack(target)) {
      const [latest] = idle
        .filter(({ isOnRecord }) => isOnRecord)
        .filter(
          ({ vm: { moment } }) => moment.timeline === stretch.timeline && moment.step <= stretch.lastStep,
        )
        .sort((a, b) => b.vm.moment.step - a.vm.moment.step);
      const snapshot = findSnapshot(store, multiverse.boot, stretch);
      if (latest && latest.vm.moment.step >= (snapshot?.step ?? 0))
        return { moment: latest.vm.moment, idle: latest };
      if (snapshot)
        return { moment: getStep(store, stretch.timeline, snapshot.step), snapshot: snapshot.key };
    }
    return { moment: getStep(store, multiverse.root, 0) };
  }

  async function takeNearest(multiverse: Multiverse, target: Moment): Promise<Vm> {
    const { moment, idle: paused, snapshot } = findStart(multiverse, target);
    if (paused) return take(paused);
    const from = await takeMachine(multiverse);
    try {
      const base = await (snapshot === undefined
        ? restoreBoot(store, multiverse.boot.devices, from)
        : restoreSnapshot(store, snapshot, moment, from));
      return createVm(multiverse, from.machine, moment, base);
    } catch (error) {
      await from.machine.close();
      if (snapshot === undefined || !(error instanceof DamagedSnapshot)) throw error;
      forgetSnapshot(store, snapshot);
      return takeNearest(multiverse, target);
    }
  }

  function vacate(vm: Vm): void {
    slotsInUse.get(vm)?.();
    slotsInUse.delete(vm);
  }

  async function takeBack(vm: Vm, isOnRecord: boolean): Promise<void> {
    vacate(vm);
    if (!isOnRecord && !vm.machine.canRewind) return vm.machine.close();
    if (vm.machine.alive) idle.push({ vm, isOnRecord });
    const oldest = idle.length > MOST_IDLE ? idle.shift() : undefined;
    if (!oldest) return;
    await saveBeforeLeaving(oldest);
    oldest.vm.machine.close();
  }

  return {
    async acquire(moment, task) {
      const freeSlot = await slots.take(task);
      let vm: Vm | undefined;
      try {
        vm = await takeNearest(await open(moment.timeline.multiverse, task), moment);
        slotsInUse.set(vm, freeSlot);
        await replayTo(vm, moment, task);
        return vm;
      } catch (error) {
        if (vm) await takeBack(vm, true);
        else freeSlot();
        throw error;
      }
    },
    hasSpare: (multiverse) => findSpare(multiverse) !== undefined,
    vacate,
    release: (vm) => takeBack(vm, true),
    abandon: (vm) => takeBack(vm, false),
    inBackground: slots.inBackground,
    async close() {
      closed = true;
      await Promise.allSettled([...machines].map(async (machine) => (await machine).close()));
      await store.budget.settle();
    },
  };
}
