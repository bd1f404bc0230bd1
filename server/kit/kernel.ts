// Finds kernels in Debian's archive.
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { findBlob, remember, sha256 } from "../host/cache.ts";
import { findCache } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import { type Deb, fetchPackages } from "../image/debian/apt.ts";
import type { Release } from "../image/debian/apt-state.ts";
import {
  type Kernel,
  type KernelFiles,
  readKernelFiles,
  storeKernel,
  unpackKernel,
} from "./kernel-package.ts";

/** One build of Debian's kernel. */
export interface KernelPackage {
  release: Release;
  /** As `name=version`. */
  package: string;
}

/** Which kernel a kit has. */
export interface KernelChoice {
  release: Release;
  /** As `name=version`. The default is the release's cloud kernel of the day on which the cache first needs one. */
  package?: string;
  /** The names of the modules that the agent loads. Those that they depend on are added. */
  modules: string[];
}

const LABEL = "the guest's kernel";

export function isKernel({ name }: Deb): boolean {
  return /^linux-image-\d/.test(name);
}

async function fetchDeb(
  { release, package: wanted }: Omit<KernelChoice, "modules">,
  task: Task,
): Promise<Deb> {
  if (wanted) {
    // The cache may still have a package that the archive has dropped.
    const [name, version] = wanted.split("=");
    const path = join(findCache(), "debs", `${name}_${version}_amd64.deb`);
    if (existsSync(path)) return { name, version, size: statSync(path).size, path };
  }
  const [deb] = await fetchPackages([wanted ?? "linux-image-cloud-amd64"], LABEL, task, isKernel, release);
  return deb;
}

async function fetchFiles(
  source: Omit<KernelChoice, "modules">,
  task: Task,
): Promise<KernelFiles & { image: Buffer }> {
  const deb = await fetchDeb(source, task);
  task.progress({ label: `Unpacking ${deb.name}` });
  const { image, ...rest } = await readKernelFiles(deb.path, task);
  if (!image) throw new Error(`${deb.path} holds no kernel.`);
  return { image, ...rest };
}

export function listKernelBlobs({ vmlinux, modules }: Kernel): string[] {
  return [vmlinux, ...modules].map(findBlob);
}

export function loadKernel(choice: KernelChoice, task: Task): Promise<Kernel> {
  async function make(): Promise<Kernel> {
    const { image, modules } = await fetchFiles(choice, task);
    return storeKernel(image, modules, choice.modules, task);
  }
  return remember({ key: ["kernel", 2, choice], files: listKernelBlobs, make }, task);
}

/** The kernels in a release's archive whose names match a regular expression, newest first. None is downloaded. */
export async function listKernels(names: string, release: Release, task: Task): Promise<KernelPackage[]> {
  const listed: string[] = [];
  function note(deb: Deb): boolean {
    if (isKernel(deb)) listed.push(`${deb.name}=${deb.version}`);
    return false;
  }
  await fetchPackages([`?name(${names})`], LABEL, task, note, release);
  listed.sort((a, b) => b.localeCompare(a, "en", { numeric: true }));
  return listed.map((name) => ({ release, package: name }));
}

/** The digest that `loadKernel` would give a package's vmlinux. This stores no blob. */
export function digestKernel(source: KernelPackage, task: Task): Promise<string> {
  const make = async (): Promise<string> =>
    sha256(await unpackKernel((await fetchFiles(source, task)).image, task));
  return remember({ key: ["kernel digest", 1, source], files: () => [], make }, task);
}

/** Tells the package of a vmlinux from the banner that it prints at boot, if it is one of Debian's cloud kernels. */
export function identifyKernel(vmlinux: Buffer): KernelPackage | undefined {
  const start = "Linux version ";
  for (let at = vmlinux.indexOf(start); at >= 0; at = vmlinux.indexOf(start, at + 1)) {
    const banner = vmlinux.toString("latin1", at + start.length, at + 400);
    const [, name, version] = /^(\d[\w.+-]*-cloud-amd64) .* Debian (\d[\w.+~-]*) \(\d{4}-/.exec(banner) ?? [];
    if (name)
      return { release: name.includes("+deb13") ? 13 : 12, package: `linux-image-${name}=${version}` };
  }
  return undefined;
}
