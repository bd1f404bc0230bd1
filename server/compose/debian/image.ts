import type { Progress } from "../../../protocol/progress.ts";
import { withScratch } from "../../host/cache.ts";
import type { Task } from "../../host/task.ts";
import { type Deb, fetchPackages } from "../../image/debian/apt.ts";
import { removeLeftovers, stagePackages } from "../../image/debian/stage.ts";
import { BASE, describeDebianImage, withDebianDraft } from "../../image/debian/unpack.ts";
import type { Disk } from "../../image/disk.ts";
import type { Image } from "../../image/image.ts";
import { applyLayer, type Draft } from "../../image/layer.ts";
import { mergeOverlay } from "../../image/overlay.ts";
import { createFolder } from "../../image/tree.ts";
import { rememberDisk, writeDisk, writeDiskFile } from "../../image/write-disk.ts";
import { bootAhead, runInstallScript } from "./guest.ts";

/** Raise this when the same packages would give another tree. Findings name images by digest, so keep the old recipe too. */
const INSTALL_VERSION = 1;

/** Only one of the two jobs can show its progress, so the boot's latest report waits for the end of the unpacking. */
async function unpackWhileBooting(draft: Draft, debs: Deb[], label: string, task: Task): Promise<void> {
  let held: Progress | undefined;
  let report = (progress: Progress): void => {
    held = progress;
  };
  const unpacking = stagePackages(draft, debs, label, task).then(() => {
    report = (progress) => task.progress(progress);
    if (held) report(held);
  });
  const booting = bootAhead({
    signal: task.signal,
    notice: (message) => task.notice(message),
    progress: (progress) => report(progress),
  });
  await Promise.allSettled([unpacking, booting]);
  await Promise.all([unpacking, booting]);
}

/** Makes a disk of these packages, which must include the base, with their scripts run. */
export function installPackages(debs: Deb[], label: string, task: Task): Promise<Disk> {
  return withDebianDraft(label, task, async (draft) => {
    await unpackWhileBooting(draft, debs, label, task);
    const changes = { ...draft, root: createFolder() };
    await withScratch(async (scratch) => {
      const disk = await writeDiskFile(draft.root, scratch, `Unpacking ${label}`, task);
      await applyLayer(changes, runInstallScript({ disk, label, count: debs.length }, task));
    });
    const root = mergeOverlay(draft.root, changes.root);
    removeLeftovers(root);
    return writeDisk(root, `Writing ${label}`, task);
  });
}

/** The image of a service's Debian packages. Their versions are those current on first use, and stay for as long as the cache does. */
export function loadInstalledImage(wanted: string[], task: Task): Promise<Image> {
  return describeDebianImage(wanted, (packages, name) =>
    rememberDisk(["debian-installed", INSTALL_VERSION, packages], task, async () => ({
      disk: await installPackages(await fetchPackages([...BASE, ...packages], name, task), name, task),
    })),
  );
}
