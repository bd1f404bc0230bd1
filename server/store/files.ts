// The folder `files` holds extracted files, profiles and other results of inspecting a moment, each named by its
// SHA-256. The table `inspections` says which request gave which file. Both are a cache.
import { createHash } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { listEntries, markUsed } from "../host/disk.ts";
import { publish, withDraft } from "../host/replace-file.ts";
import type { CachedResult } from "./budget.ts";
import type { Store } from "./database.ts";

/** Roughly what a row of `inspections` takes, with its index. Many rows may name one small file. */
const ROW_BYTES = 200;

export interface StoredFile {
  /** The SHA-256 of the file's bytes, in hex. */
  id: string;
  size: number;
}

/** What a file is remembered by. */
export interface FileRequest {
  /** A hash of all that the file's bytes depend on. */
  key: string;
  /** The multiverse that the file comes from. Forgetting it deletes the file. Null if there are several. */
  multiverse: string | null;
}

/** Gives the path of a stored file. */
export function findStoredFile(store: Store, id: string): string {
  const path = join(store.folder("files"), id);
  if (/^[0-9a-f]{64}$/.test(id) && existsSync(path)) return path;
  throw new MultiverseError("input", "That file is not in the store. Extract it again.");
}

function storeFile(store: Store, chunks: AsyncIterable<Uint8Array>): Promise<StoredFile> {
  return withDraft(store.folder("files"), async (draft) => {
    const hash = createHash("sha256");
    let size = 0;
    const file = await open(draft, "w");
    try {
      for await (const chunk of chunks) {
        hash.update(chunk);
        size += chunk.length;
        await file.writeFile(chunk);
      }
    } finally {
      await file.close();
    }
    const id = hash.digest("hex");
    publish(draft, join(store.folder("files"), id));
    return { id, size };
  });
}

/** Gives the file that was stored for a request. If there is none, stores the bytes that `produce` gives. */
export async function rememberFile(
  store: Store,
  { key, multiverse }: FileRequest,
  produce: () => AsyncIterable<Uint8Array>,
): Promise<StoredFile> {
  const known = store.get<StoredFile>("SELECT file AS id, size FROM inspections WHERE key = ?", key);
  if (known && existsSync(join(store.folder("files"), known.id))) {
    markUsed(findStoredFile(store, known.id));
    return known;
  }
  const file = await storeFile(store, produce());
  store.run("INSERT OR REPLACE INTO inspections VALUES (?, ?, ?, ?)", key, file.id, file.size, multiverse);
  store.budget.spend(file.size + ROW_BYTES);
  return file;
}

function deleteFile(store: Store, id: string): void {
  rmSync(join(store.folder("files"), id), { force: true });
  store.run("DELETE FROM inspections WHERE file = ?", id);
}

/** Lists each file with its rows. A file that has no row, or rows whose file has gone, are listed as useless. */
export function listCachedFiles(store: Store): CachedResult[] {
  const sql = "SELECT file, count(*) AS count FROM inspections GROUP BY file";
  const rows = new Map(
    store.all<{ file: string; count: number }>(sql).map(({ file, count }) => [file, count]),
  );
  const entries = new Map(listEntries(store.folder("files")).map((entry) => [entry.name, entry]));
  return [...new Set([...rows.keys(), ...entries.keys()])].map((id) => ({
    bytes: (entries.get(id)?.bytes ?? 0) + (rows.get(id) ?? 0) * ROW_BYTES,
    unusedMs: entries.get(id)?.unusedMs ?? Infinity,
    isUseless: !rows.has(id) || !entries.has(id),
    remove: () => deleteFile(store, id),
  }));
}

/**
 * Deletes the inspections of multiverses that the store no longer has, and the files that only they name.
 * A row that names no multiverse, as in store formats 1 and 2, goes if its file has been unused for over `ownerlessMs`.
 */
export function deleteOrphanedFiles(store: Store, ownerlessMs: number): void {
  const recent = listEntries(store.folder("files")).filter(({ unusedMs }) => unusedMs <= ownerlessMs);
  const names = JSON.stringify(recent.map(({ name }) => name));
  const stays = `CASE WHEN multiverse IS NULL THEN file IN (SELECT value FROM json_each(?))
    ELSE multiverse IN (SELECT id FROM multiverses) END`;
  store.write(() => {
    const sql = `SELECT file FROM inspections GROUP BY file HAVING NOT max(${stays})`;
    for (const { file } of store.all<{ file: string }>(sql, names)) deleteFile(store, file);
    store.run(`DELETE FROM inspections WHERE NOT (${stays})`, names);
  });
}
