import { withScratch } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import { bootMachine } from "../machine/boot.ts";
import type { Machine } from "../machine/machine.ts";
import { digestPages, NO_PAGES, scanPages } from "../machine/pages.ts";
import { getStep, type Moment } from "../store/moments.ts";
import { digestBoot, type Multiverse } from "./multiverse.ts";
import { diverged } from "./record.ts";
import type { Engine } from "./travel.ts";
import { createVm, replayTo, type Vm } from "./vm.ts";

/** A hash of all of guest RAM. The hash is the same however the VM came to its moment. */
export function digestRam({ machine, multiverse }: Vm): string {
  return digestPages(scanPages(machine.ram, multiverse.boot.ram));
}

/** Makes the machine that a verification replays on, paused at step 0. */
type Begin = (multiverse: Multiverse, first: Moment, task: Task) => Promise<Machine>;

const bootAnew: Begin = async ({ emulator, hardware }, first, task) => {
  const { machine, ns } = await withScratch((folder) => bootMachine(emulator, hardware, folder, task));
  try {
    if (first.digest.equals(digestBoot({ ram: scanPages(machine.ram, NO_PAGES), ns }))) return machine;
    throw diverged(first, "the guest booted differently");
  } catch (error) {
    await machine.close();
    throw error;
  }
};

/**
 * Boots anew and replays to the moment with no snapshot, checking every step on the way. Then compares all of
 * guest RAM with that of the VM that an operation would get. Gives the hash of that RAM.
 */
export async function verify(
  { store, pool }: Engine,
  moment: Moment,
  task: Task,
  begin = bootAnew,
): Promise<string> {
  const usual = await pool.acquire(moment, task);
  const { multiverse } = usual;
  let expected: string;
  try {
    expected = digestRam(usual);
  } finally {
    await pool.release(usual);
  }

  const first = getStep(store, multiverse.root, 0);
  const machine = await begin(multiverse, first, task);
  try {
    const vm = { ...createVm(multiverse, machine, first), takesSnapshots: false };
    await replayTo(vm, moment, task);
    if (digestRam(vm) !== expected)
      throw diverged(moment, "guest RAM differs between a replay and a snapshot");
    return expected;
  } finally {
    await machine.close();
  }
}
