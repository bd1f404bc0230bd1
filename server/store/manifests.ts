import { createReadStream, createWriteStream, existsSync, rmSync } from "node:fs";
import { copyFile, link, mkdir, readdir, stat, truncate } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { measureDrives } from "../director/drives.ts";
import type { World } from "../director/state.ts";
import { markUsed } from "../host/disk.ts";
import { publish, withDraft } from "../host/replace-file.ts";
import type { Emulator, EmulatorBuild, Hardware } from "../machine/machine.ts";
import type { Store } from "./database.ts";

/** Every input to a multiverse. Its hash is the multiverse's id. */
export interface Manifest extends World {
  versions: { machine: number; director: number };
  /** The kit's fingerprint. */
  kit: string;
  /** The emulator that recorded the histories. The key is part of the hash, so it keeps its name. */
  qemu: EmulatorBuild;
}

export function readManifest(store: Store, id: string): Manifest {
  const row = store.get<{ manifest: string }>("SELECT manifest FROM multiverses WHERE id = ?", id);
  if (!row) throw new Error(`the store has lost multiverse ${id}`);
  return JSON.parse(row.manifest);
}

export function hasManifest(store: Store, id: string): boolean {
  return store.get("SELECT 1 FROM multiverses WHERE id = ?", id) !== undefined;
}

/** The ids of all multiverses in the store. */
export function listMultiverses(store: Store): string[] {
  return store.all<{ id: string }>("SELECT id FROM multiverses").map(({ id }) => id);
}

export function insertManifest(store: Store, id: string, manifest: Manifest): void {
  store.run("INSERT INTO multiverses VALUES (?, ?)", id, JSON.stringify(manifest));
}

/** The store's own copies of the kit and the images, which outlive the cache and any upgrade. */
export function findHardware(store: Store, { versions, system, kit, disks }: Manifest): Hardware {
  const parts = store.folder("parts");
  return {
    version: versions.machine,
    memory: system.memory,
    storage: measureDrives(system),
    kit,
    kernel: join(parts, `${kit}.kernel`),
    initrd: join(parts, `${kit}.initrd`),
    disks: disks.map((disk) => ({ ...disk, path: join(parts, `${disk.digest}.erofs`) })),
  };
}

/** The paths of the parts, which are the files that a guest is made of: its kernel, its initrd and its disks. */
export function listParts({ kernel, initrd, disks }: Hardware): string[] {
  return [kernel, initrd, ...disks.map(({ path }) => path)];
}

/** Links or copies a part into the store. The first `used` bytes are data, and the rest stays a hole. */
async function keepPart(from: string, to: string, used = Number.POSITIVE_INFINITY): Promise<void> {
  // Until a manifest names the part, only a recent date keeps `gc` from deleting it.
  for (const path of [from, to]) markUsed(path);
  if (existsSync(to)) return;
  await withDraft(dirname(to), async (draft) => {
    await link(from, draft).catch(async () => {
      await pipeline(createReadStream(from, { end: used - 1 }), createWriteStream(draft, { flush: true }));
      await truncate(draft, (await stat(from)).size);
    });
    publish(draft, to);
  });
}

/** Removes a damaged part, so that `keepHardware` copies it again. */
export function removePart(path: string): void {
  rmSync(path, { force: true });
}

/** Gives the store its own copy of each part of `from`, at the paths that `findHardware` gave as `to`. */
export async function keepHardware(from: Hardware, to: Hardware): Promise<void> {
  await keepPart(from.kernel, to.kernel);
  await keepPart(from.initrd, to.initrd);
  for (const [index, disk] of from.disks.entries())
    await keepPart(disk.path, to.disks[index].path, disk.size);
}

/** Where the store keeps a build of the emulator, so that no upgrade of the host can change a history. */
export function findEmulatorFolder(store: Store, { fingerprint }: EmulatorBuild): string {
  return join(store.folder("parts"), `${fingerprint}.emulator`);
}

/** Links or copies the emulator's folder into the store, if it has one. */
export async function keepEmulator(store: Store, { build, folder }: Emulator): Promise<void> {
  const kept = findEmulatorFolder(store, build);
  markUsed(kept);
  if (!folder || existsSync(kept)) return;
  await withDraft(dirname(kept), async (draft) => {
    await mkdir(draft);
    for (const name of await readdir(folder)) {
      const [from, to] = [join(folder, name), join(draft, name)];
      await link(from, to).catch(() => copyFile(from, to));
    }
    // Another process may have kept it meanwhile, and be running it.
    if (!existsSync(kept)) publish(draft, kept);
  });
}
