import { remember } from "../../host/cache.ts";
import type { Task } from "../../host/task.ts";
import { loadPlugin } from "../../kit/plugin.ts";
import { placeDisks } from "../disk-windows.ts";
import type { Emulator, EmulatorBuild, Hardware } from "../machine.ts";
import { escapeValue, listQemuArguments } from "./arguments.ts";
import { findIsolation, SECCOMP } from "./confine.ts";
import { findQemu, findRecordedQemu } from "./find.ts";
import { startMachine } from "./machine.ts";
import type { ReadyQemu } from "./process.ts";
import { createUnfitError, findComplaint, type Qemu } from "./program.ts";

/** What messages call the emulator. */
export const EMULATOR_NAME = "QEMU";

/** The series of QEMU whose inner functions plugin/qemu.h describes. */
const PLUGIN_SERIES = /^10\.0\./;

/** How a QEMU says that it was built without something. */
const LACKING = /undefined symbol|invalid option|not (enabled|supported)|support is disabled|API version/;

/** The plugin bears on history, so a failure that may pass, such as a lack of memory, must not count as a "no". */
async function accepts(qemu: Qemu, args: string[]): Promise<boolean> {
  const complaint = await findComplaint(qemu, ["-M", "none", ...args]);
  if (complaint && !LACKING.test(complaint)) throw createUnfitError(qemu.path, `does not run (${complaint})`);
  return !complaint;
}

async function prepareQemu(qemu: Qemu, task: Task): Promise<ReadyQemu> {
  const plugin = PLUGIN_SERIES.test(qemu.version) ? await loadPlugin(task) : undefined;
  const make = async () => ({
    takesPlugin: plugin !== undefined && (await accepts(qemu, ["-plugin", escapeValue(plugin)])),
    hasSeccomp: await accepts(qemu, SECCOMP),
  });
  const key = ["qemu-abilities", 1, qemu.fingerprint, plugin];
  const { takesPlugin, hasSeccomp } = await remember({ key, files: () => [], make }, task);
  return {
    ...qemu,
    plugin: takesPlugin ? plugin : undefined,
    hasSeccomp,
    isolation: await findIsolation(qemu, task),
  };
}

function describeBoot({ plugin }: ReadyQemu, hardware: Hardware): string[] {
  // A boot sees only the windows of the disks, so nameless disks of those sizes stand in for the real ones.
  const disks = placeDisks(hardware.disks).map(({ size }) => ({ size, digest: "", path: "" }));
  const launch = { ramFile: "", state: "boot" as const, plugin: plugin && "plugin" };
  return listQemuArguments({ ...hardware, disks, kernel: "", initrd: "" }, launch);
}

function describeBuild({ version, fingerprint }: EmulatorBuild): string {
  return `${version} (build ${fingerprint.slice(0, 8)})`;
}

function toEmulator(qemu: ReadyQemu): Emulator {
  const build = { version: qemu.version, fingerprint: qemu.fingerprint };
  const remedy = process.env.MULTIVERSE_QEMU
    ? "Unset MULTIVERSE_QEMU, or point it at that build"
    : "That build is neither on this host nor the one that Debian now serves. Get it, as from snapshot.debian.org, and point MULTIVERSE_QEMU at it";
  return {
    build,
    folder: qemu.folder,
    canRewind: qemu.plugin !== undefined,
    whyExposed: qemu.isolation.why,
    describeBoot: (hardware) => describeBoot(qemu, hardware),
    explainOtherBuild: (recorded) =>
      `QEMU differs: the history was made with ${describeBuild(recorded)}, and this is ${describeBuild(build)}. ${remedy}`,
    start: (hardware, ramFile, state) => startMachine(qemu, hardware, ramFile, state),
  };
}

/** The emulator for a new multiverse. */
export async function findEmulator(task: Task): Promise<Emulator> {
  return toEmulator(await prepareQemu(await findQemu(task), task));
}

/** The emulator for a history that `build` recorded. `keptFolder` is where the store keeps that build, if it does. */
export async function findRecordedEmulator(
  build: EmulatorBuild,
  keptFolder: string,
  task: Task,
): Promise<Emulator> {
  return toEmulator(await prepareQemu(await findRecordedQemu(build, keptFolder, task), task));
}
