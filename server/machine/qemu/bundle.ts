// A bundle is one build of QEMU in a folder of its own, with its loader, libraries and firmware. It runs on any
// host, so the store can keep it with a multiverse, and it is all that a confined QEMU needs to see.
import { copyFileSync, existsSync, mkdirSync, realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { withScratch } from "../../host/cache.ts";
import { findCache } from "../../host/folders.ts";
import { makeCacheFolder, withLock } from "../../host/lock.ts";
import { publish } from "../../host/replace-file.ts";
import { runTool } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { runWithLibraries } from "../../image/debian/unpacked.ts";
import type { EmulatorBuild } from "../machine.ts";
import { COMMAND, findComplaint, listFirmwareFolders, type Qemu, type QemuProgram } from "./program.ts";

/** All the firmware that our machine loads. */
const FIRMWARE = ["qboot.rom", "pvh.bin", "linuxboot_dma.bin", "kvmvapic.bin"];
/** Some builds keep the emulation itself in this module, in one of these folders beside the program's. */
const MODULE = "accel-tcg-x86_64.so";
const MODULE_FOLDERS = ["lib/x86_64-linux-gnu/qemu", "lib64/qemu", "lib/qemu"];

function locateBundle(folder: string): QemuProgram {
  const path = join(folder, COMMAND);
  const argv = [...runWithLibraries(path, [folder]), "-L", folder];
  return { path, argv, env: { QEMU_MODULE_DIR: folder }, folder };
}

/** Gives the bundle in that folder, if there is one. */
export function openBundle(folder: string, { version, fingerprint }: EmulatorBuild): Qemu | undefined {
  const program = locateBundle(folder);
  return existsSync(program.path) ? { ...program, version, fingerprint } : undefined;
}

export function findCachedBundle(fingerprint: string): string {
  return join(findCache(), "emulators", fingerprint);
}

async function listFiles(qemu: Qemu): Promise<string[]> {
  // With this variable, the dynamic linker lists the libraries of a program and does not run it.
  const listing = await runTool(["env", "LD_TRACE_LOADED_OBJECTS=1", ...qemu.argv], { env: qemu.env });
  const libraries = [...listing.matchAll(/^\t(?:.* => )?(\/.*) \(0x/gm)].map(([, path]) => path);
  const findIn = (folders: string[], name: string): string[] =>
    folders
      .map((folder) => join(folder, name))
      .filter(existsSync)
      .slice(0, 1);
  const firmwareFolders = await listFirmwareFolders(qemu);
  const moduleFolders = MODULE_FOLDERS.map((path) => join(dirname(realpathSync(qemu.path)), "..", path));
  return [
    ...libraries,
    ...FIRMWARE.flatMap((name) => findIn(firmwareFolders, name)),
    ...findIn(moduleFolders, MODULE),
  ];
}

/** Copies a QEMU into a bundle in the cache. One that does not run from there, such as a script, is given back. */
export async function bundleQemu(qemu: Qemu, task: Task): Promise<Qemu> {
  const folder = findCachedBundle(qemu.fingerprint);
  const make = (): Promise<Qemu> =>
    withScratch(async (scratch) => {
      const draft = join(scratch, "bundle");
      mkdirSync(draft);
      copyFileSync(qemu.path, join(draft, COMMAND));
      for (const path of await listFiles(qemu).catch(() => []))
        copyFileSync(path, join(draft, basename(path)));
      if (await findComplaint(locateBundle(draft), ["-M", "microvm", "-bios", "qboot.rom"])) return qemu;
      makeCacheFolder("emulators");
      publish(draft, folder);
      return openBundle(folder, qemu) as Qemu;
    });
  return (
    openBundle(folder, qemu) ??
    withLock(qemu.fingerprint, task, async () => openBundle(folder, qemu) ?? make())
  );
}
