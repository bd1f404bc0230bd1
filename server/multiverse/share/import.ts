import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { withScratch } from "../../host/cache.ts";
import { explainFullDisk } from "../../host/disk.ts";
import type { Task } from "../../host/task.ts";
import { loadBoot } from "../../machine/boot.ts";
import { findQemu } from "../../machine/kit/qemu.ts";
import { startMachine } from "../../machine/qemu-machine.ts";
import { openStore, type Store } from "../store/database.ts";
import { findHardware, keepHardware, listParts } from "../store/manifests.ts";
import { getStep, requireMoment } from "../store/moments.ts";
import { NO_BASE } from "../store/snapshots.ts";
import { markMultiverseUsed } from "../store/usage.ts";
import { SNAPSHOT_WHEN, saveIfDue, throwIfStopped } from "../vm.ts";
import { adoptHistory, checkAgreement } from "./adopt.ts";
import { beginAudit } from "./audit.ts";
import { findParts, holdsPart } from "./find-parts.ts";
import type { Finding } from "./finding.ts";
import { describeParts, type Found, toHardware } from "./parts.ts";
import { readFinding } from "./read-file.ts";
import { replayFinding } from "./replay.ts";

export interface ImportOptions {
  home: string;
  /** A compose project, from which to build the parts that are not at hand. */
  system?: string;
}

async function keepParts(store: Store, finding: Finding, found: Found, task: Task): Promise<void> {
  const kept = findHardware(store, finding.manifest);
  const paths = listParts(kept);
  for (const [index, part] of describeParts(finding).entries()) {
    const isUnchecked = existsSync(paths[index]) && found.get(part.digest) !== paths[index];
    if (isUnchecked && !(await holdsPart(paths[index], part, task))) rmSync(paths[index]);
  }
  await keepHardware(toHardware(finding, found), kept);
}

async function reproduce(
  store: Store,
  finding: Finding,
  found: Found,
  log: string,
  task: Task,
): Promise<void> {
  const { manifest } = finding;
  const [qemu, hardware] = [await findQemu(task), toHardware(finding, found)];
  const boot = await loadBoot(qemu, hardware, task);
  const machine = await startMachine(qemu, hardware, boot.ramFile, "blank");
  try {
    await machine.loadDevices(boot.devices);
    const began = performance.now();
    const legs = await replayFinding(finding, { machine, qemu, boot }, log, task);
    const debt = performance.now() - began;
    await keepParts(store, finding, found, task);
    throwIfStopped(task);
    const audit = beginAudit(store, manifest);
    adoptHistory(store, { finding, boot, legs, log }, audit);
    if (audit.firstDifference !== undefined) {
      task.notice(
        `At ${(audit.firstDifference / 1e9).toFixed(3)} s this release would have decided otherwise than the file says: ` +
          "another release made it, or it was altered. The history is kept as recorded.",
      );
    }

    const moment = requireMoment(store, finding.moment);
    const root = getStep(store, moment.timeline, 0).timeline;
    markMultiverseUsed(store, root.id);
    // So that opening the moment does not replay it all again. Only a cache is at stake.
    const multiverse = { store, manifest, root, qemu, hardware, boot };
    const vm = { multiverse, machine, moment, base: NO_BASE, debt, snapshotCost: 0 };
    await saveIfDue(vm, SNAPSHOT_WHEN.discarding).catch(() => {});
  } finally {
    await machine.close();
  }
}

/** Replays a finding on a real VM. Its history enters the store only if all of it repeats exactly. */
export function importFinding(path: string, { home, system }: ImportOptions, task: Task): Promise<Finding> {
  return withScratch(async (scratch) => {
    const { finding, found } = await readFinding(path, scratch, task);
    const store = openStore(home);
    try {
      checkAgreement(store, finding);
      await findParts(store, finding, found, system, task);
      await reproduce(store, finding, found, join(scratch, "log"), task);
      return finding;
    } catch (error) {
      throwIfStopped(task);
      throw explainFullDisk(error, home);
    } finally {
      await store.budget.settle();
      store.close();
    }
  });
}
