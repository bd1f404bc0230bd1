import { existsSync } from "node:fs";
import { join } from "node:path";
import { withScratch } from "../host/cache.ts";
import { explainFullDisk } from "../host/disk.ts";
import type { Task } from "../host/task.ts";
import { loadBoot, startAtBoot } from "../machine/boot.ts";
import { findRecordedEmulator } from "../machine/emulator.ts";
import { createVm, SNAPSHOT_WHEN, saveIfDue, throwIfStopped } from "../replay/vm.ts";
import { withRoom } from "../store/budget.ts";
import type { Store } from "../store/database.ts";
import { saveImportedNotebook } from "../store/imported-notebooks.ts";
import {
  findEmulatorFolder,
  findHardware,
  keepEmulator,
  keepHardware,
  listParts,
  removePart,
} from "../store/manifests.ts";
import { getStep, requireMoment } from "../store/moments.ts";
import { markMultiverseUsed } from "../store/usage.ts";
import { adoptHistory, checkAgreement } from "./adopt.ts";
import { beginAudit } from "./audit.ts";
import { findParts, holdsPart, type PartSources } from "./find-parts.ts";
import type { Finding } from "./finding.ts";
import { describeParts, type Found, toHardware } from "./parts.ts";
import { readFinding } from "./read-file.ts";
import { replayFinding } from "./replay.ts";

export type ImportOptions = PartSources;

export interface Imported {
  finding: Finding;
  /** Where the finding's notebook was saved, if it has one. */
  notebookPath?: string;
}

/** Copies the finding's parts into the store, in place of any damaged copies there. */
async function keepParts(store: Store, finding: Finding, found: Found, task: Task): Promise<void> {
  const kept = findHardware(store, finding.manifest);
  const paths = listParts(kept);
  for (const [index, part] of describeParts(finding).entries()) {
    const isUnchecked = existsSync(paths[index]) && found.get(part.digest) !== paths[index];
    if (isUnchecked && !(await holdsPart(paths[index], part, task))) removePart(paths[index]);
  }
  await keepHardware(toHardware(finding, found), kept);
}

/** Replays the finding, and records its history if all of it repeats. `log` is a scratch file for the steps. */
async function reproduce(
  store: Store,
  finding: Finding,
  found: Found,
  log: string,
  task: Task,
): Promise<void> {
  const { manifest } = finding;
  const emulator = await findRecordedEmulator(manifest.qemu, findEmulatorFolder(store, manifest.qemu), task);
  if (emulator.whyExposed)
    task.notice(
      `This host cannot hide your files and network from the guest's emulator (${emulator.whyExposed}). ` +
        "Import only findings that you trust; docs/security.md says more.",
    );
  const hardware = toHardware(finding, found);
  const boot = await loadBoot(emulator, hardware, task);
  const machine = await startAtBoot(emulator, hardware, boot);
  try {
    const began = performance.now();
    const segments = await replayFinding(finding, { machine, emulator, boot }, log, task);
    const replayMs = performance.now() - began;
    await withRoom(store, () => keepParts(store, finding, found, task));
    await withRoom(store, () => keepEmulator(store, emulator));
    throwIfStopped(task);
    const audit = beginAudit(store, manifest);
    await withRoom(store, () => adoptHistory(store, { finding, boot, segments, log }, audit));
    if (audit.firstDifference !== undefined) {
      task.notice(
        `At ${(audit.firstDifference / 1e9).toFixed(3)} s this release would have decided otherwise than the file says: ` +
          "another release made it, or it was altered. The history is kept as recorded.",
      );
    }

    const moment = requireMoment(store, finding.moment);
    const root = getStep(store, moment.timeline, 0).timeline;
    markMultiverseUsed(store, root.id);
    // A snapshot saves replaying all of this when the moment is opened. The import succeeds without it.
    const multiverse = { store, manifest, root, emulator, hardware, boot };
    const vm = { ...createVm(multiverse, machine, moment), replayMs };
    await saveIfDue(vm, SNAPSHOT_WHEN.leaving).catch(() => {});
  } finally {
    await machine.close();
  }
}

/** Replays a finding on a real VM. Its history enters the store only if all of it repeats exactly. */
export function importFinding(
  store: Store,
  path: string,
  sources: ImportOptions,
  task: Task,
): Promise<Imported> {
  return withScratch(async (scratch) => {
    const { finding, found } = await readFinding(path, scratch, task);
    try {
      checkAgreement(store, finding);
      await findParts(store, finding, found, sources, task);
      await reproduce(store, finding, found, join(scratch, "log"), task);
    } catch (error) {
      // Otherwise `withScratch` would blame the cache's disk.
      throw explainFullDisk(error, store.home);
    }
    const { moment, notebook } = finding;
    return { finding, notebookPath: notebook && saveImportedNotebook(store, moment, notebook) };
  });
}
