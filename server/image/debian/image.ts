import type { Task } from "../../host/task.ts";
import type { Disk } from "../disk.ts";
import type { Image } from "../image.ts";
import { applyLayer, type Draft } from "../layer.ts";
import { rememberDisk, writeDisk } from "../write-disk.ts";
import { fetchPackages } from "./apt.ts";
import { type Control, configureDebian } from "./configure.ts";
import { BASE, describeDebianImage, readControlFiles, streamDeb, withDebianDraft } from "./unpack.ts";

// This recipe runs no install script, and so needs no VM. It makes the guest's tools, and the images that released
// findings name by digest, so its bytes must never change. Services get their images from server/compose/debian/.

export { streamDeb };

export const DEBIAN_VERSION = 2;

const DROPPED = /^\/usr\/share\/(doc|info|lintian|locale|man)\//;

/** Makes a disk of the base tools and these packages. `finish` may add files before the disk is written. */
export async function buildDebianDisk(
  packages: string[],
  label: string,
  task: Task,
  finish?: (draft: Draft) => Promise<void>,
): Promise<Disk> {
  const debs = await fetchPackages([...BASE, ...packages], label, task);
  return withDebianDraft(label, task, async (draft) => {
    const options = { keepFolderLinks: true, skip: (path: string) => DROPPED.test(path) };
    const controls: Control[] = [];
    for (const deb of debs) {
      task.progress({
        label: `Unpacking ${label}`,
        done: controls.length,
        total: debs.length,
        unit: "items",
      });
      const [files] = await Promise.all([
        readControlFiles(deb),
        applyLayer(draft, streamDeb(deb, task), options),
      ]);
      controls.push({ control: `${files.get("control")}`, postinst: `${files.get("postinst") ?? ""}` });
    }
    configureDebian(draft.root, controls);
    await finish?.(draft);
    return writeDisk(draft.root, `Writing ${label}`, task);
  });
}

/** The image that a released finding has for these packages. */
export function loadDebianImage(wanted: string[], task: Task): Promise<Image> {
  return describeDebianImage(wanted, (packages, name) =>
    rememberDisk(["debian", DEBIAN_VERSION, packages], task, async () => ({
      disk: await buildDebianDisk(packages, name, task),
    })),
  );
}
