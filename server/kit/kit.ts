import { findBlob, sha256 } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import type { Disk } from "../image/disk.ts";
import { loadInitrd } from "./initrd.ts";
import { loadKernel } from "./kernel.ts";
import type { Kernel } from "./kernel-package.ts";
import { loadKitDisk } from "./kit-disk.ts";
import { loadPatchedKernel } from "./page-aging.ts";
import { AGENT_FOLDER } from "./programs.ts";
import { HOST_SIDE_PACKAGES, KERNEL } from "./recipe.ts";

/** All that a guest runs besides the user's images. Its files are named by content and never change. */
export interface Kit {
  /** A hash, in hex, of the three contents. */
  fingerprint: string;
  /** The path of an unpacked vmlinux. */
  kernel: string;
  /** The path of a cpio archive that holds /init, /modules and /sdk. */
  initrd: string;
  disk: Disk;
}

/** `ownKernel` takes the place of the default kernel. */
export async function loadKit(task: Task, ownKernel?: Kernel): Promise<Kit> {
  const { vmlinux: stock, modules } = ownKernel ?? (await loadKernel(KERNEL, task));
  const vmlinux = await loadPatchedKernel(stock, task);
  const disk = await loadKitDisk(HOST_SIDE_PACKAGES, task);
  const initrd = await loadInitrd(AGENT_FOLDER, modules, task);
  const fingerprint = sha256([vmlinux, initrd, disk.digest].join(" "));
  return { fingerprint, kernel: findBlob(vmlinux), initrd: findBlob(initrd), disk };
}
