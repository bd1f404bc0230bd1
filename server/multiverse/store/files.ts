import { createHash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { markUsed } from "../../host/disk.ts";
import type { Store } from "./database.ts";

/** Bytes taken out of a guest, named by their SHA-256. */
export interface StoredFile {
  id: string;
  size: number;
}

export function findStoredFile(store: Store, id: string): string {
  const path = join(store.folder("files"), id);
  if (/^[0-9a-f]{64}$/.test(id) && existsSync(path)) return path;
  throw new MultiverseError("input", "That file is not in the store. Extract it again.");
}

async function storeFile(store: Store, chunks: AsyncIterable<Uint8Array>): Promise<StoredFile> {
  const partial = join(store.folder("files"), `partial-${randomUUID()}`);
  const hash = createHash("sha256");
  let size = 0;
  const file = await open(partial, "w");
  try {
    for await (const chunk of chunks) {
      hash.update(chunk);
      size += chunk.length;
      await file.writeFile(chunk);
    }
    const id = hash.digest("hex");
    await rename(partial, join(store.folder("files"), id));
    return { id, size };
  } finally {
    await file.close();
    await rm(partial, { force: true });
  }
}

/** Stores the bytes that `produce` gives, once for each key. */
export async function rememberFile(
  store: Store,
  key: string,
  produce: () => AsyncIterable<Uint8Array>,
): Promise<StoredFile> {
  const known = store.get<StoredFile>("SELECT file AS id, size FROM inspections WHERE key = ?", key);
  if (known && existsSync(join(store.folder("files"), known.id))) {
    markUsed(findStoredFile(store, known.id));
    return known;
  }
  const file = await storeFile(store, produce());
  store.run("INSERT OR REPLACE INTO inspections VALUES (?, ?, ?)", key, file.id, file.size);
  store.budget.spend(file.size);
  return file;
}
