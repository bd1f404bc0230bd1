import { closeSync, openSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { markUsed } from "../host/disk.ts";
import type { Store } from "./database.ts";

// The date of the empty file `used/ID` says when a multiverse was last used, so that reading history writes no row.

function findPath(store: Store, id: string): string {
  return join(store.folder("used"), id);
}

export function markMultiverseUsed(store: Store, id: string): void {
  try {
    closeSync(openSync(findPath(store, id), "a"));
    markUsed(findPath(store, id));
  } catch {
    // A full disk may leave no file. That is safe, since a multiverse without a file counts as just used.
  }
}

export function measureUnusedMs(store: Store, id: string): number {
  const stats = statSync(findPath(store, id), { throwIfNoEntry: false });
  if (!stats) markMultiverseUsed(store, id);
  return stats ? Date.now() - stats.mtimeMs : 0;
}

export function forgetUsage(store: Store, id: string): void {
  rmSync(findPath(store, id), { force: true });
}
