import * as fs from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { sha256, withScratch } from "../host/cache.ts";
import { markUsed } from "../host/disk.ts";
import { findCache } from "../host/folders.ts";
import { makeCacheFolder, withLock } from "../host/lock.ts";
import { publish } from "../host/replace-file.ts";
import type { Task } from "../host/task.ts";
import { type Emulator, type Hardware, type Machine, PAGE_SIZE } from "./machine.ts";
import { listRuns, NO_PAGES, type PageHashes, scanPages } from "./pages.ts";
import { measureBacking } from "./storage.ts";

/**
 * A guest at step 0. It has seen neither a seed nor an image, so systems of the same shape share it. Every
 * VM starts over its RAM file, and snapshots hold only what differs from that.
 */
export interface Boot {
  key: string;
  ramFile: string;
  ram: PageHashes;
  devices: Uint8Array;
  ns: number;
}

const BOOT_FORMAT = 1;

function makeSparseFile(path: string, size: number): number {
  const file = fs.openSync(path, "w");
  fs.ftruncateSync(file, size);
  return file;
}

/** Really boots, and gives the machine paused at step 0. `folder` is for scratch. */
export async function bootMachine(
  emulator: Emulator,
  hardware: Hardware,
  folder: string,
  task: Task,
): Promise<{ machine: Machine; ns: number }> {
  task.progress({ label: "Booting the guest" });
  const zeros = join(folder, "zeros");
  fs.closeSync(makeSparseFile(zeros, measureBacking(hardware)));
  const machine = await emulator.start(hardware, zeros, "boot").finally(() => fs.rmSync(zeros));
  const stop = (): void => void machine.close();
  if (task.signal?.aborted) stop();
  task.signal?.addEventListener("abort", stop);
  try {
    const [{ ns }] = await machine.run(new Uint8Array(), { step: 0 });
    return { machine, ns };
  } finally {
    task.signal?.removeEventListener("abort", stop);
  }
}

async function saveBoot(emulator: Emulator, hardware: Hardware, folder: string, task: Task): Promise<void> {
  const { machine, ns } = await bootMachine(emulator, hardware, folder, task);
  const file = makeSparseFile(join(folder, "ram"), measureBacking(hardware));
  try {
    const ram = scanPages(machine.ram, NO_PAGES, (page, _hash, bytes) => {
      fs.writeSync(file, bytes, 0, PAGE_SIZE, page * PAGE_SIZE);
    });
    fs.fsyncSync(file);
    const state = serialize({ ram, devices: await machine.saveDevices(), ns });
    fs.writeFileSync(join(folder, "state"), state, { flush: true });
    fs.writeFileSync(join(folder, "checksum"), sha256(state), { flush: true });
  } finally {
    fs.closeSync(file);
    await machine.close();
  }
}

function holdsPages(path: string, ram: PageHashes): boolean {
  const file = fs.openSync(path, "r");
  try {
    const read = (target: Uint8Array, address: number): void =>
      void fs.readSync(file, target, { position: address });
    return scanPages({ listWritten: () => listRuns(ram), read }, ram).pages.length === 0;
  } finally {
    fs.closeSync(file);
  }
}

/** Gives nothing if it is missing or damaged. Every VM would inherit the damage, and seem to diverge. */
function readBoot(key: string, folder: string, size: number): Boot | undefined {
  const ramFile = join(folder, "ram");
  try {
    if (fs.statSync(ramFile).size !== size) return undefined;
    const state = fs.readFileSync(join(folder, "state"));
    if (sha256(state) !== fs.readFileSync(join(folder, "checksum"), "utf8")) return undefined;
    const boot: Boot = { key, ramFile, ...deserialize(state) };
    if (!holdsPages(ramFile, boot.ram)) return undefined;
    markUsed(folder);
    return boot;
  } catch {
    return undefined;
  }
}

/** Boots the first time, and reads the cache after that. */
export async function loadBoot(emulator: Emulator, hardware: Hardware, task: Task): Promise<Boot> {
  const { kit } = hardware;
  const inputs = [BOOT_FORMAT, emulator.build.fingerprint, kit, emulator.describeBoot(hardware)];
  const key = sha256(JSON.stringify(inputs)).slice(0, 32);
  const folder = join(findCache(), "boots", key);
  const recall = (): Boot | undefined => readBoot(key, folder, measureBacking(hardware));
  const make = async (): Promise<Boot> => {
    await withScratch(async (scratch) => {
      const made = join(scratch, "boot");
      fs.mkdirSync(made);
      await saveBoot(emulator, hardware, made, task);
      makeCacheFolder("boots");
      publish(made, folder);
    });
    return recall() as Boot;
  };
  return recall() ?? withLock(`boot-${key}`, task, async () => recall() ?? make());
}

/** Starts a machine at step 0, without booting again. */
export async function startAtBoot(emulator: Emulator, hardware: Hardware, boot: Boot): Promise<Machine> {
  const machine = await emulator.start(hardware, boot.ramFile, "blank");
  await machine.restore({ reverted: [], replaced: [], devices: boot.devices });
  return machine;
}
