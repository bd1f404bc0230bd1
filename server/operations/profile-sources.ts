import { readFile } from "node:fs/promises";
import type { Task } from "../host/task.ts";
import { readNumberedFile } from "../image/read-disk.ts";
import { findPmemDisk } from "../machine/storage.ts";
import { AGENT, findVdso, openBinary, UNREADABLE } from "../profile/binary.ts";
import { isAnonymous } from "../profile/records.ts";
import type { Sources } from "../profile/stacks.ts";
import { parseKernelSymbols } from "../profile/symbols.ts";
import type { Engine } from "../replay/travel.ts";
import { findHardware, readManifest } from "../store/manifests.ts";
import { getStep, type Moment } from "../store/moments.ts";
import { findContainer, type Survey } from "./survey.ts";
import { openGuestFiles, readWithScript } from "./symbol-files.ts";

/** Prints a process's pid as its container numbers it. */
const PRINT_INNER_PID = `awk '/^NSpid:/ { printf "%s", $NF }' "/proc/$1/status"`;

/** Gives the symbols for the samples that the guest's own kernel took up to `to`. */
export async function openSources(engine: Engine, to: Moment, survey: Survey, task: Task): Promise<Sources> {
  const { store } = engine;
  const hardware = findHardware(store, readManifest(store, to.timeline.multiverse));
  const files = openGuestFiles(engine, to, task);

  return {
    findContainer,
    findKernelSymbol: parseKernelSymbols(await files.readKernelSymbols()),

    async openBinary(mapping, { step, process, container }) {
      if (isAnonymous(mapping)) return UNREADABLE;
      const path = mapping.path.replace(/ \(deleted\)$/, "");
      const readOriginal = async (other: string) => files.readOriginal(container, other);
      const disk = findPmemDisk(hardware, survey.disks.get(mapping.device) ?? -1);
      if (disk || mapping.inode === 0) {
        const bytes = disk
          ? readNumberedFile(disk, mapping.inode)
          : findVdso(await readFile(hardware.kernel));
        return bytes ? openBinary(bytes, path, readOriginal) : UNREADABLE;
      }
      if (mapping.device === survey.processes.get(1)?.mappings[0]?.device) return AGENT;
      const sighting = { step, pid: process.pid, container };
      const bytes =
        (await files.readMapped(sighting, mapping)) ??
        (await files.readMapped({ ...sighting, step: step - 1 }, mapping));
      const readBeside = async (other: string) =>
        (await readOriginal(other)) ?? files.readFile(sighting, other);
      return bytes ? openBinary(bytes, path, readBeside) : UNREADABLE;
    },

    async readPerfMap({ process: { pid, endStep }, container }) {
      const lastAlive = endStep === undefined ? to : getStep(store, to.timeline, endStep - 1);
      const inner =
        survey.processes.get(pid)?.innerPid ??
        (await readWithScript(engine, lastAlive, PRINT_INNER_PID, [`${pid}`], task));
      if (!inner) return "";
      // A JVM can be told to write its map as it exits.
      const map = await files.readFile({ container, step: endStep ?? to.step }, `/tmp/perf-${inner}.map`);
      return map?.toString() ?? "";
    },
  };
}
