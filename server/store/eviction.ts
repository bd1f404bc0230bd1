import * as fs from "node:fs";
import { dirname } from "node:path";
import { setImmediate as letOthersRun } from "node:timers/promises";
import { type Entry, isDiskFull, listEntries, removeEntries } from "../host/disk.ts";
import { publish, withDraftSync } from "../host/replace-file.ts";
import { PAGE_SIZE } from "../machine/machine.ts";
import type { Store } from "./database.ts";
import {
  compareByPosition,
  DamagedSnapshot,
  findSnapshotFile,
  listPositions,
  type PagePosition,
  readIndex,
  readTables,
} from "./snapshot-files.ts";

// Eviction marks the pages of the snapshots that stay, and sweeps the rest. It takes no lock: a new snapshot is
// completed only while its base is still listed, so the pages that it shares are marked already. A restore checks
// every page all the same.

/** A pack is rewritten only once less than this share of it is in use. */
const WORTH_REWRITING = 0.9;
const RUN_PAGES = 256;

/** For each pack, an array with a 1 at every slot that is in use. */
type Marks = Map<number, Uint8Array>;

function listComplete(store: Store): number[] {
  return store.all<{ key: number }>("SELECT key FROM snapshots WHERE complete").map(({ key }) => key);
}

function isMarked(marks: Marks, { pack, slot }: PagePosition): boolean {
  return marks.get(pack)?.[slot] === 1;
}

/** Lists the pages of a snapshot that are not marked yet, its tables included. A damaged snapshot gives nothing. */
function listUnmarked(store: Store, key: number, marks: Marks): PagePosition[] | undefined {
  try {
    // The pages of a marked table were marked with it.
    const isUnmarked = (page: PagePosition): boolean => !isMarked(marks, page);
    const tables = [...readIndex(store, key).tables.values()].filter(isUnmarked).sort(compareByPosition);
    return [
      ...tables,
      ...readTables(store, tables).flatMap((table) => listPositions(table).filter(isUnmarked)),
    ];
  } catch (error) {
    if (error instanceof DamagedSnapshot) return undefined;
    throw error;
  }
}

function mark(marks: Marks, pages: PagePosition[]): void {
  for (const { pack, slot } of pages) {
    let used = marks.get(pack);
    if (!used || used.length <= slot) {
      const grown = new Uint8Array(2 * slot + 1);
      grown.set(used ?? []);
      used = grown;
      marks.set(pack, used);
    }
    used[slot] = 1;
  }
}

/**
 * Snapshots of lower rank are kept first. Every second snapshot may go unused twice as long, every fourth four times, and
 * so on. A long history therefore thins out, where plain age would take all of its beginning.
 */
function rank(key: number, unusedMs: number): number {
  return unusedMs / Math.min(key & -key, 64);
}

/** Marks the pages of the best snapshots that fit together, and gives their keys. */
async function chooseKept(store: Store, keys: number[], bytes: number, marks: Marks): Promise<Set<number>> {
  const now = Date.now();
  const ranked = keys.flatMap((key) => {
    const stats = fs.statSync(findSnapshotFile(store, key, "index"), { throwIfNoEntry: false });
    return stats ? { key, size: stats.blocks * 512, rank: rank(key, now - stats.mtimeMs) } : [];
  });
  const kept = new Set<number>();
  let room = bytes;
  for (const { key, size } of ranked.sort((a, b) => a.rank - b.rank)) {
    const pages = size <= room && listUnmarked(store, key, marks);
    const cost = pages ? size + pages.length * PAGE_SIZE : Infinity;
    if (pages && cost <= room) {
      mark(marks, pages);
      kept.add(key);
      room -= cost;
    }
    await letOthersRun();
  }
  return kept;
}

/** Copies the pages that are in use, and leaves holes for the others. Says whether the disk had room. */
function copyUsed(from: string, to: string, used: Uint8Array): boolean {
  const files: number[] = [];
  try {
    files.push(fs.openSync(from, "r"));
    files.push(fs.openSync(to, "w"));
    const run = Buffer.allocUnsafe(RUN_PAGES * PAGE_SIZE);
    for (let at = used.indexOf(1), count = 1; at >= 0; at = used.indexOf(1, at + count), count = 1) {
      while (count < RUN_PAGES && used[at + count]) count++;
      const size = fs.readSync(files[0], run, 0, count * PAGE_SIZE, at * PAGE_SIZE);
      if (fs.writeSync(files[1], run, 0, size, at * PAGE_SIZE) < size) return false;
    }
    return true;
  } finally {
    for (const file of files) fs.closeSync(file);
  }
}

/** Every page keeps its slot, so that no table has to change. */
function rewritePack(path: string, used: Uint8Array): void {
  try {
    withDraftSync(dirname(path), (draft) => copyUsed(path, draft, used) && publish(draft, path));
  } catch (error) {
    if (!isDiskFull(error) && (error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
  }
}

async function sweep(entries: Entry[], kept: Set<number>, marks: Marks): Promise<void> {
  const findUsed = ({ name }: Entry) =>
    name.endsWith(".pages") ? marks.get(Number.parseInt(name, 10)) : undefined;
  const isKept = ({ name }: Entry): boolean => /^\d+\.\w+$/.test(name) && kept.has(Number.parseInt(name, 10));
  await removeEntries(entries.filter((entry) => !isKept(entry) && !findUsed(entry)));
  for (const entry of entries) {
    const used = findUsed(entry);
    if (!used || used.reduce((sum, one) => sum + one, 0) * PAGE_SIZE >= entry.bytes * WORTH_REWRITING)
      continue;
    rewritePack(entry.path, used);
    await letOthersRun();
  }
}

/**
 * Keeps the snapshots that are most worth it and whose pages fit in `bytes`, which their files may pass by a
 * ninth. Also clears away damaged snapshots and what killed processes left.
 */
export async function evictSnapshots(store: Store, bytes: number): Promise<void> {
  // Listed first, so that each of these files belongs to a snapshot that the transaction below decides on.
  const entries = listEntries(store.folder("snapshots"));
  const considered = new Set(listComplete(store));
  const marks: Marks = new Map();
  const kept = await chooseKept(store, [...considered], bytes, marks);
  const newcomers = store.write(() => {
    const evicted = JSON.stringify([...considered].filter((key) => !kept.has(key)));
    store.run("DELETE FROM snapshots WHERE NOT complete OR key IN (SELECT value FROM json_each(?))", evicted);
    return listComplete(store).filter((key) => !considered.has(key));
  });
  for (const key of newcomers) {
    mark(marks, listUnmarked(store, key, marks) ?? []);
    kept.add(key);
  }
  await sweep(entries, kept, marks);
}
