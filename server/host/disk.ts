import { existsSync, lstatSync, readdirSync, utimesSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";

/** A file, or a folder counted together with its contents. */
export interface Entry {
  name: string;
  path: string;
  /** The space taken on disk. Holes in sparse files do not count. */
  bytes: number;
  /** The time since the entry was created, written or passed to `markUsed`. */
  unusedMs: number;
}

export function listEntries(folder: string): Entry[] {
  return (existsSync(folder) ? readdirSync(folder) : []).flatMap((name) => {
    const path = join(folder, name);
    const stats = lstatSync(path, { throwIfNoEntry: false });
    if (!stats) return [];
    const bytes = stats.isDirectory() ? sumBytes(listEntries(path)) : stats.blocks * 512;
    return { name, path, bytes, unusedMs: Date.now() - stats.mtimeMs };
  });
}

export function sumBytes(entries: Entry[]): number {
  return entries.reduce((sum, { bytes }) => sum + bytes, 0);
}

export async function removeEntries(entries: Entry[]): Promise<void> {
  for (const { path } of entries) await rm(path, { recursive: true, force: true });
}

/** Sets a file's date to now, so that eviction treats the file as recently used. */
export function markUsed(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // The date only decides what is evicted first, so a read-only or missing file is fine.
  }
}

export function isDiskFull(error: unknown): boolean {
  // SQLite reports a failure to grow its shared memory file as an I/O error.
  const codes = ["ENOSPC", "EDQUOT", "SQLITE_FULL", "SQLITE_IOERR_SHMSIZE"];
  return codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? "");
}

/** Turns an error that means a full disk into advice for the user. Any other error is returned unchanged. */
export function explainFullDisk(error: unknown, folder: string): unknown {
  if (!isDiskFull(error)) return error;
  return new MultiverseError(
    "setup",
    `The disk that holds ${folder} is full. Nothing is lost: free some space, as \`multiverse gc\` does, and retry.`,
  );
}
