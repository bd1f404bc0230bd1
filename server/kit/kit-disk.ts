import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { withScratch } from "../host/cache.ts";
import { runTool } from "../host/run.ts";
import type { Task } from "../host/task.ts";
import { collect } from "../image/bytes.ts";
import { type Deb, fetchPackages } from "../image/debian/apt.ts";
import { buildDebianDisk, DEBIAN_VERSION, streamDeb } from "../image/debian/image.ts";
import type { Disk } from "../image/disk.ts";
import type { Draft } from "../image/layer.ts";
import { readFromDisk } from "../image/read-disk.ts";
import { readTar } from "../image/tar.ts";
import { createFile, createSymlink, makeFolders, putNode } from "../image/tree.ts";
import { rememberDisk } from "../image/write-disk.ts";

/** What a tools disk is made of. Each package is of Debian 12, given as `name` or as `name=version`. */
export interface ToolsRecipe {
  /**
   * How the packages become a disk. Layout 2 adds the file `STATIC_LIST` to layout 1. Findings name layouts, so
   * none may ever give other bytes: a change needs a new layout, and a new FINDING_FORMAT.
   */
  layout: 1 | 2;
  /** The packages that are unpacked, besides those that they depend on and those that every image has. */
  packages: string[];
  /** The packages that each give one program to /tools/bin. */
  static: string[];
}

/** Names the version of each static tool, since dpkg's database on the disk has only the unpacked packages. */
const STATIC_LIST = "/tools/packages";
const LABEL = "the guest's tools";
/** For /tools/bin, which every container gets. They are static, so they run whatever its libc. */
const STATIC_TOOLS: Record<string, { name: string; path: string }> = {
  "bash-static": { name: "bash", path: "/bin/bash-static" },
  "busybox-static": { name: "busybox", path: "/bin/busybox" },
  tini: { name: "tini", path: "/bin/tini-static" },
};

export const STATIC_PACKAGES: string[] = Object.keys(STATIC_TOOLS);

async function extractProgram(deb: Deb, wanted: string, task: Task): Promise<Buffer> {
  for await (const { path, type, body } of readTar(streamDeb(deb, task))) {
    if (type === "file" && path.endsWith(wanted)) return await collect(body);
  }
  throw new Error(`${deb.path} has no ${wanted}.`);
}

function listApplets(busybox: Buffer): Promise<string[]> {
  return withScratch(async (scratch) => {
    writeFileSync(join(scratch, "busybox"), busybox, { mode: 0o755 });
    return (await runTool([join(scratch, "busybox"), "--list"])).trim().split("\n");
  });
}

async function addStaticTools({ root }: Draft, recipe: ToolsRecipe, task: Task): Promise<void> {
  const { children } = makeFolders(root, "/tools/bin");
  const debs = await fetchPackages(recipe.static, LABEL, task, ({ name }) => STATIC_PACKAGES.includes(name));
  if (recipe.layout > 1) {
    const list = debs.map(({ name, version }) => `${name}=${version}\n`).join("");
    putNode(root, STATIC_LIST, createFile(Buffer.from(list), 0o644));
  }
  for (const deb of debs) {
    const { name, path } = STATIC_TOOLS[deb.name];
    const program = await extractProgram(deb, path, task);
    children.set(name, createFile(program, 0o755));
    if (name !== "busybox") continue;
    for (const applet of await listApplets(program)) {
      if (!children.has(applet)) children.set(applet, createSymlink("busybox"));
    }
  }
}

/** Writes a tools disk into the cache. A package that is given without a version gets the archive's newest. */
export function buildKitDisk(recipe: ToolsRecipe, task: Task): Promise<Disk> {
  return buildDebianDisk(recipe.packages, LABEL, task, (draft) => addStaticTools(draft, recipe, task));
}

/** The root of the guest's host side. Its versions stay for as long as the cache does. */
export async function loadKitDisk(packages: string[], task: Task): Promise<Disk> {
  const recipe: ToolsRecipe = { layout: 2, packages, static: STATIC_PACKAGES };
  const make = async (): Promise<{ disk: Disk }> => ({ disk: await buildKitDisk(recipe, task) });
  return (await rememberDisk(["kit", 2, DEBIAN_VERSION, recipe], task, make)).disk;
}

/** The recipe that gives this same disk again, if it is a tools disk of ours. */
export function describeKitDisk(disk: Disk): ToolsRecipe | undefined {
  const [status, list] = ["/var/lib/dpkg/status", STATIC_LIST].map((path) =>
    readFromDisk(disk, path)?.toString(),
  );
  if (status === undefined) return undefined;
  const packages = [...status.matchAll(/^Package: (\S+)\n(?:.+\n)*?Version: (\S+)$/gm)].map(
    ([, name, version]) => `${name}=${version}`,
  );
  return list === undefined
    ? { layout: 1, packages, static: STATIC_PACKAGES }
    : { layout: 2, packages, static: list.trim().split("\n") };
}
