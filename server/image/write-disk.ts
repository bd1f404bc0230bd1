import { createHash } from "node:crypto";
import { closeSync, existsSync, openSync, readSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { remember, withScratch } from "../host/cache.ts";
import { findCache } from "../host/folders.ts";
import { makeCacheFolder } from "../host/lock.ts";
import { publish } from "../host/replace-file.ts";
import type { Task } from "../host/task.ts";
import { roundUp } from "./bytes.ts";
import type { Disk } from "./disk.ts";
import { BLOCK } from "./erofs/format.ts";
import { layOut } from "./erofs/layout.ts";
import type { File, Folder } from "./tree.ts";

/** Raise this when the same source would give different bytes, so that cached disks are made again. */
export const DISK_VERSION = 1;
/**
 * File times are coarse, so a file changed within this time could change again and keep the same times. The
 * times of such a file must not be used as a cache key.
 */
export const SETTLED_MS = 2000;
/** The smallest size of a disk's file, in bytes: see `Disk.size`. */
const MIN_WINDOW = 2 * 2 ** 20;
const BATCH = 2 * 2 ** 20;

/**
 * Adds a disk's current path. Paths are not stored, because the cache may have moved since the disk was made.
 */
export function locateDisk({ digest, size }: Omit<Disk, "path">): Disk {
  return { digest, size, path: join(findCache(), "disks", `${digest}.erofs`) };
}

/** Yields the files' contents, each padded to whole blocks. Every batch reuses the same buffer. */
function* readBatches(bodies: File["body"][]): Generator<Buffer> {
  const batch = Buffer.alloc(BATCH);
  let used = 0;
  let source: { path: string | Buffer; fd: number } | undefined;
  const copy = (body: File["body"], from: number, length: number): void => {
    if (body instanceof Uint8Array) {
      batch.set(body.subarray(from, from + length), used);
      return;
    }
    if (source?.path !== body.path) {
      const fd = openSync(body.path, "r");
      if (source) closeSync(source.fd);
      source = { path: body.path, fd };
    }
    if (readSync(source.fd, batch, used, length, body.offset + from) < length) {
      throw new MultiverseError(
        "input",
        `${body.path} shrank while it was being copied. Try again when it is at rest.`,
      );
    }
  };
  try {
    for (const body of bodies) {
      for (let from = 0; from < body.length; ) {
        const length = Math.min(body.length - from, BATCH - used);
        copy(body, from, length);
        batch.fill(0, used + length, used + roundUp(length, BLOCK));
        used += roundUp(length, BLOCK);
        from += length;
        if (used < BATCH) continue;
        yield batch;
        used = 0;
      }
    }
    yield batch.subarray(0, used);
  } finally {
    if (source) closeSync(source.fd);
  }
}

/** Writes a tree as a disk in `folder`, outside the cache. */
export async function writeDiskFile(root: Folder, folder: string, label: string, task: Task): Promise<Disk> {
  const { bodies, size } = layOut(root);
  const hash = createHash("sha256");
  const path = join(folder, "disk");
  const file = await open(path, "a", 0o644);
  try {
    let done = 0;
    for (const batch of readBatches(bodies)) {
      task.signal?.throwIfAborted();
      hash.update(batch);
      await file.appendFile(batch);
      done += batch.length;
      task.progress({ label, done, total: size, unit: "bytes" });
    }
    await file.truncate(Math.max(MIN_WINDOW, 2 ** Math.ceil(Math.log2(size))));
    return { digest: hash.digest("hex"), size, path };
  } finally {
    await file.close();
  }
}

/** Writes a tree into the cache. Readers see either no disk or all of it. */
export function writeDisk(root: Folder, label: string, task: Task): Promise<Disk> {
  return withScratch(async (scratch) => {
    const written = await writeDiskFile(root, scratch, label, task);
    const disk = locateDisk(written);
    if (existsSync(disk.path)) return disk;
    const file = await open(written.path, "r+");
    await file.sync().finally(() => file.close());
    makeCacheFolder("disks");
    publish(written.path, disk.path);
    return disk;
  });
}

/** Like `remember`, for a result that has a disk. */
export async function rememberDisk<T extends { disk: Disk }>(
  key: unknown[],
  task: Task,
  make: () => Promise<T>,
): Promise<T> {
  const result = await remember(
    { key: [...key, DISK_VERSION], files: ({ disk }) => [locateDisk(disk).path], make },
    task,
  );
  return { ...result, disk: locateDisk(result.disk) };
}
