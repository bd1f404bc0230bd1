import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, statSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { isDiskFull } from "./disk.ts";
import { findCache } from "./folders.ts";
import { makeCacheFolder, withLock } from "./lock.ts";
import { publish } from "./replace-file.ts";
import type { Task } from "./task.ts";

/** A scratch folder that has not changed for this long was left by a process that was killed. */
const ABANDONED_MS = 24 * 3600 * 1000;

export function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

/** Lends `work` a temporary folder on the cache's file system, so that it can `publish` from there into the cache. */
export async function withScratch<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const parent = makeCacheFolder("scratch");
  for (const name of readdirSync(parent)) {
    const changed = statSync(join(parent, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - changed > ABANDONED_MS) await rm(join(parent, name), { recursive: true, force: true });
  }
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(parent, "work-"));
    // Unpacking an archive can give a folder an old date, so the folder whose date counts is not the one lent.
    mkdirSync(join(folder, "lent"));
    return await work(join(folder, "lent"));
  } catch (error) {
    if (!isDiskFull(error)) throw error;
    throw new MultiverseError(
      "setup",
      `The disk that holds ${findCache()} is full. Free some space, or set MULTIVERSE_CACHE to another folder.`,
    );
  } finally {
    if (folder) await rm(folder, { recursive: true, force: true });
  }
}

async function writeToCache(path: string, data: string | Uint8Array): Promise<void> {
  await withScratch(async (scratch) => {
    await writeFile(join(scratch, "file"), data, { flush: true });
    publish(join(scratch, "file"), path);
  });
}

/** The path at which `storeBlob` keeps the bytes with this SHA-256. */
export function findBlob(digest: string): string {
  return join(findCache(), "blobs", digest);
}

/** Keeps bytes in the cache, and returns the digest by which `findBlob` finds them. */
export async function storeBlob(data: Uint8Array): Promise<string> {
  const digest = sha256(data);
  await writeToCache(join(makeCacheFolder("blobs"), digest), data);
  return digest;
}

/** How to make a result that the cache remembers. */
export interface Recipe<T> {
  /** Everything that the result depends on, as JSON, beginning with the recipe's name and version. */
  key: unknown[];
  /** The files that a result refers to. If any of them has gone, the result is made again. */
  files(result: T): string[];
  make(): Promise<T>;
}

/** Makes a JSON result once, however many processes ask at the same time. */
export async function remember<T>(recipe: Recipe<T>, task: Task): Promise<T> {
  const name = sha256(JSON.stringify(recipe.key));
  const path = join(findCache(), "records", `${name}.json`);
  const recall = (): T | undefined => {
    try {
      const result: T = JSON.parse(readFileSync(path, "utf8"));
      return recipe.files(result).every(existsSync) ? result : undefined;
    } catch {
      return undefined;
    }
  };
  const make = async (): Promise<T> => {
    const result = await recipe.make();
    makeCacheFolder("records");
    await writeToCache(path, JSON.stringify(result));
    return result;
  };
  return recall() ?? withLock(name, task, async () => recall() ?? make());
}
