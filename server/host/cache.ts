import { createHash } from "node:crypto";
import { existsSync, mkdtempSync, readdirSync, readFileSync, statSync } from "node:fs";
import { rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { isDiskFull } from "./disk.ts";
import { findCache } from "./folders.ts";
import { makeCacheFolder, withLock } from "./lock.ts";
import type { Task } from "./task.ts";

const ABANDONED_MS = 24 * 3600 * 1000;

export function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

/** Lends a private folder on the cache's file system, from which a rename publishes atomically. */
export async function withScratch<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const parent = makeCacheFolder("scratch");
  for (const name of readdirSync(parent)) {
    const changed = statSync(join(parent, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - changed > ABANDONED_MS) await rm(join(parent, name), { recursive: true, force: true });
  }
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(parent, "work-"));
    return await work(folder);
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

async function publish(path: string, data: string | Uint8Array): Promise<void> {
  await withScratch(async (scratch) => {
    await writeFile(join(scratch, "file"), data, { flush: true });
    await rename(join(scratch, "file"), path);
  });
}

export function findBlob(digest: string): string {
  return join(findCache(), "blobs", digest);
}

/** Keeps bytes in the cache, and returns the digest by which `findBlob` finds them. */
export async function storeBlob(data: Uint8Array): Promise<string> {
  const digest = sha256(data);
  await publish(join(makeCacheFolder("blobs"), digest), data);
  return digest;
}

export interface Recipe<T> {
  /** Everything that the result depends on, as JSON, beginning with the recipe's name and version. */
  key: unknown[];
  /** The files that a result refers to. It is made again when one has gone. */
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
    await publish(path, JSON.stringify(result));
    return result;
  };
  return recall() ?? withLock(name, task, async () => recall() ?? make());
}
