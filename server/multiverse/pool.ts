import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import type { Machine } from "../machine/machine.ts";
import { startMachine } from "../machine/qemu-machine.ts";
import { type Multiverse, openMultiverse } from "./multiverse.ts";
import { keepSpare, SPARE_DELAY_MS, type Spare } from "./spare.ts";
import type { Store } from "./store/database.ts";
import { getStep, type Moment, walkBack } from "./store/moments.ts";
import { DamagedSnapshot, restoreSnapshot } from "./store/restore.ts";
import { findSnapshot, forgetSnapshot, NO_BASE, type Snapshot } from "./store/snapshots.ts";
import { findTimeline } from "./store/timelines.ts";
import { markMultiverseUsed } from "./store/usage.ts";
import { replayTo, SNAPSHOT_WHEN, saveIfDue, throwIfStopped, type Vm } from "./vm.ts";

/** Paused VMs cost memory but no CPU, and each one saves a branch a restore and a cold translation cache. */
const MOST_IDLE = 3;
const MOST_BUSY = Math.max(4, availableParallelism());

export interface Pool {
  /** A VM at exactly that moment, for the caller alone until it calls `release`. */
  acquire(moment: Moment, task: Task): Promise<Vm>;
  /** Close the machine first if it has left recorded history. */
  release(vm: Vm): Promise<void>;
  close(): Promise<void>;
}

export function createPool(store: Store): Pool {
  const multiverses = new Map<string, Multiverse>();
  const machines = new Set<Promise<Machine>>();
  /** Least recently used first. */
  let idle: Vm[] = [];
  let spare: Spare | undefined;
  let spareDelay = SPARE_DELAY_MS.first;
  let busy = 0;
  const waiting: (() => void)[] = [];
  let closed = false;

  async function open(id: string, task: Task): Promise<Multiverse> {
    markMultiverseUsed(store, id);
    const known = multiverses.get(id);
    // `gc` in another process may have removed either.
    if (known && existsSync(known.boot.ramFile) && known.root === findTimeline(store, id)) return known;
    const opened = await openMultiverse(store, id, task);
    if (multiverses.get(id) === known) multiverses.set(id, opened);
    return multiverses.get(id) ?? opened;
  }

  function start({ qemu, hardware, boot }: Multiverse): Promise<Machine> {
    if (closed) throw new MultiverseError("stopped", "Stopped.");
    const machine = startMachine(qemu, hardware, boot.ramFile, "blank");
    machines.add(machine);
    const forget = (): boolean => machines.delete(machine);
    machine.then(({ ended }) => ended).then(forget, forget);
    return machine;
  }

  /** The spare, if it suits. Only a snapshot can be restored over what it was filled with. */
  async function takeBlank(multiverse: Multiverse, snapshot?: Snapshot) {
    const taken = spare;
    spare = undefined;
    const blank = await taken?.take();
    if (blank && taken?.multiverse === multiverse && (snapshot || blank.preloaded.pages.length === 0))
      return blank;
    await blank?.machine.close();
    return { machine: await start(multiverse), preloaded: undefined };
  }

  async function restore(multiverse: Multiverse, moment: Moment, snapshot?: Snapshot): Promise<Vm> {
    const { machine, preloaded } = await takeBlank(multiverse, snapshot);
    try {
      let base = NO_BASE;
      if (snapshot) base = await restoreSnapshot(store, snapshot.key, moment, machine, preloaded);
      else await machine.loadDevices(multiverse.boot.devices);
      spare ??= keepSpare(multiverse, () => start(multiverse), base.table, spareDelay);
      spareDelay = SPARE_DELAY_MS.later;
      return { multiverse, machine, moment, base, debt: 0, snapshotCost: 0 };
    } catch (error) {
      await machine.close();
      throw error;
    }
  }

  /** The latest VM or snapshot in the target's history; failing both, the boot. */
  async function takeNearest(multiverse: Multiverse, target: Moment): Promise<Vm> {
    idle = idle.filter(({ machine }) => machine.alive);
    for (const stretch of walkBack(target)) {
      const [vm] = idle
        .filter(({ moment }) => moment.timeline === stretch.timeline && moment.step <= stretch.lastStep)
        .sort((a, b) => b.moment.step - a.moment.step);
      const snapshot = findSnapshot(store, multiverse.boot, stretch);
      if (vm && vm.moment.step >= (snapshot?.step ?? 0)) return idle.splice(idle.indexOf(vm), 1)[0];
      if (!snapshot) continue;
      try {
        return await restore(multiverse, getStep(store, stretch.timeline, snapshot.step), snapshot);
      } catch (error) {
        if (!(error instanceof DamagedSnapshot)) throw error;
        forgetSnapshot(store, snapshot.key);
        return takeNearest(multiverse, target);
      }
    }
    return restore(multiverse, getStep(store, multiverse.root, 0));
  }

  async function takeTurn(task: Task): Promise<void> {
    while (busy >= MOST_BUSY) {
      task.progress({ label: "Waiting for other work to finish" });
      await new Promise<void>((resolve) => {
        waiting.push(resolve);
        task.signal?.addEventListener("abort", () => resolve(), { once: true });
      });
      throwIfStopped(task);
    }
    busy++;
  }

  function endTurn(): void {
    busy--;
    for (const resolve of waiting.splice(0)) resolve();
  }

  async function release(vm: Vm): Promise<void> {
    endTurn();
    if (vm.machine.alive) idle.push(vm);
    const oldest = idle.length > MOST_IDLE ? idle.shift() : undefined;
    if (!oldest) return;
    // Only a cache is at stake, so a failure here is not the caller's.
    await saveIfDue(oldest, SNAPSHOT_WHEN.replaying).catch(() => {});
    oldest.machine.close();
  }

  return {
    async acquire(moment, task) {
      await takeTurn(task);
      let vm: Vm | undefined;
      try {
        vm = await takeNearest(await open(moment.timeline.multiverse, task), moment);
        await replayTo(vm, moment, task);
        return vm;
      } catch (error) {
        if (vm) await release(vm);
        else endTurn();
        throw error;
      }
    },
    release,
    async close() {
      closed = true;
      await spare?.take();
      await Promise.allSettled([...machines].map(async (machine) => (await machine).close()));
      await store.budget.settle();
    },
  };
}
