import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream, existsSync } from "node:fs";
import { link, rename, rm, stat, truncate } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { World } from "../../director/state.ts";
import { markUsed } from "../../host/disk.ts";
import type { Hardware } from "../../machine/machine.ts";
import type { Store } from "./database.ts";

/** Every input to a multiverse. Its hash is the multiverse's id. */
export interface Manifest extends World {
  versions: { machine: number; director: number };
  /** The kit's fingerprint. */
  kit: string;
  qemu: { version: string; fingerprint: string };
}

export function readManifest(store: Store, id: string): Manifest {
  const row = store.get<{ manifest: string }>("SELECT manifest FROM multiverses WHERE id = ?", id);
  if (!row) throw new Error(`the store has lost multiverse ${id}`);
  return JSON.parse(row.manifest);
}

export function insertManifest(store: Store, id: string, manifest: Manifest): void {
  store.run("INSERT INTO multiverses VALUES (?, ?)", id, JSON.stringify(manifest));
}

/** The store's own copies of the kit and the images, which outlive the cache and any upgrade. */
export function findHardware(store: Store, { system, kit, disks }: Manifest): Hardware {
  const parts = store.folder("parts");
  return {
    memory: system.memory,
    kit,
    kernel: join(parts, `${kit}.kernel`),
    initrd: join(parts, `${kit}.initrd`),
    disks: disks.map((disk) => ({ ...disk, path: join(parts, `${disk.digest}.erofs`) })),
  };
}

export function listParts({ kernel, initrd, disks }: Hardware): string[] {
  return [kernel, initrd, ...disks.map(({ path }) => path)];
}

/** `used` is how much of the file is data; the rest is a hole, and stays one. */
async function keepPart(from: string, to: string, used = Number.POSITIVE_INFINITY): Promise<void> {
  // Until a manifest names it, only its date keeps `gc` off it.
  for (const path of [from, to]) markUsed(path);
  if (existsSync(to)) return;
  const partial = `${to}.partial-${randomUUID()}`;
  try {
    await link(from, partial).catch(async () => {
      await pipeline(createReadStream(from, { end: used - 1 }), createWriteStream(partial, { flush: true }));
      await truncate(partial, (await stat(from)).size);
    });
    await rename(partial, to);
  } finally {
    await rm(partial, { force: true });
  }
}

export async function keepHardware(from: Hardware, to: Hardware): Promise<void> {
  await keepPart(from.kernel, to.kernel);
  await keepPart(from.initrd, to.initrd);
  for (const [index, disk] of from.disks.entries())
    await keepPart(disk.path, to.disks[index].path, disk.size);
}
