// The home has two kinds of cache: snapshots, and results (extracted files, kept lists of events and causality
// outcomes). They share one budget of disk space.
import { rmSync, statfsSync } from "node:fs";
import { setImmediate as letOthersRun } from "node:timers/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import { parseBytes } from "../compose/project/units.ts";
import { isDiskFull, listEntries, removeEntries, sumBytes } from "../host/disk.ts";
import type { Store } from "./database.ts";
import { evictSnapshots } from "./eviction.ts";
import { listOutcomeFiles } from "./explorations.ts";
import { listCachedFiles } from "./files.ts";
import { listCachedLists } from "./kept-lists.ts";

const DEFAULT_BYTES = 10 * 2 ** 30;
/** Caches give way before the disk is full: this much stays free, or a tenth of a small disk. */
const RESERVE_BYTES = 2 ** 30;
/** Eviction leaves snapshots this share of their room, so that it is seldom needed. */
const SHARE_AFTER_EVICTING = 0.7;
/** The share of the budget that results keep when the caches are trimmed. */
const SHARE_OF_RESULTS = 0.25;
/** A notebook may still be reading a result that was used this recently, so it is never evicted. */
const IN_USE_MS = 3600_000;
/** The caches are measured this many times while a whole budget's worth is written. */
const CHECKS_PER_BUDGET = 16;

/** Keeps the home's caches to their share of the disk. */
export interface Budget {
  /** Whether there is room for a new snapshot. */
  hasRoom(): boolean;
  /** Counts bytes that were just added to a cache. Any eviction that they call for runs in the background. */
  spend(bytes: number): void;
  /** Waits until no eviction is running. */
  settle(): Promise<void>;
}

/** A stored result that can be computed again. */
export interface CachedResult {
  bytes: number;
  /** The time since the result was last made or used. */
  unusedMs: number;
  /** True for what nothing can ask for, such as the draft of a killed process. It goes even when there is room. */
  isUseless?: boolean;
  remove(): void;
}

export function findBudgetBytes(): number {
  const text = process.env.MULTIVERSE_DISK_BUDGET;
  const bytes = text ? parseBytes(text) : DEFAULT_BYTES;
  if (bytes !== undefined) return bytes;
  throw new MultiverseError(
    "input",
    `MULTIVERSE_DISK_BUDGET is ${JSON.stringify(text)}. Give it a size such as 500m or 20g.`,
  );
}

function listResults(store: Store): CachedResult[] {
  const outcomes = listOutcomeFiles(store).map((entry) => ({
    ...entry,
    remove: () => rmSync(entry.path, { force: true }),
  }));
  return [...listCachedFiles(store), ...listCachedLists(store), ...outcomes];
}

function measureSnapshots(store: Store): number {
  return sumBytes(listEntries(store.folder("snapshots")));
}

/** The bytes that count against the budget. */
export function measureCaches(store: Store): number {
  return listResults(store).reduce((sum, { bytes }) => sum + bytes, measureSnapshots(store));
}

/** The disk's free bytes beyond its reserve, which is negative once the reserve is being used. */
function measureSpare(store: Store): number {
  const { bavail, blocks, bsize } = statfsSync(store.folder("snapshots"));
  return bavail * bsize - Math.min(RESERVE_BYTES, (blocks * bsize) / 10);
}

/** Keeps the most recently used results that fit in `limit` bytes, and any in use. Gives the bytes that stay. */
async function evictResults(store: Store, limit: number): Promise<number> {
  let [seen, kept] = [0, 0];
  for (const { bytes, unusedMs, isUseless, remove } of listResults(store).sort(
    (a, b) => a.unusedMs - b.unusedMs,
  )) {
    if (!isUseless) seen += bytes;
    if (unusedMs > IN_USE_MS && (isUseless || seen > limit)) {
      remove();
      await letOthersRun();
    } else kept += bytes;
  }
  return kept;
}

/** Brings the caches to `bytes` or under, except for results that are in use. */
export async function trimCaches(store: Store, bytes: number): Promise<void> {
  const results = await evictResults(store, bytes * SHARE_OF_RESULTS);
  const room = Math.max(bytes - results, bytes * (1 - SHARE_OF_RESULTS));
  await evictSnapshots(store, measureSnapshots(store) <= room ? Infinity : room * SHARE_AFTER_EVICTING);
}

/** Runs `work`. If the disk fills, gives up the caches and runs it once more, so it must be safe to repeat. */
export async function withRoom<T>(store: Store, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!isDiskFull(error)) throw error;
    // Deleting a row takes room too, so some files must go first.
    await removeEntries(listEntries(store.folder("snapshots")));
    await trimCaches(store, 0);
    return work();
  }
}

/** The store is given as a function, since the budget is made as a part of it. */
export function createBudget(getStore: () => Store, bytes: number): Budget {
  let bytesUntilCheck = 0;
  let checking = Promise.resolve();

  async function check(): Promise<void> {
    if (bytesUntilCheck > 0) return;
    const store = getStore();
    const used = measureCaches(store);
    const limit = Math.max(0, Math.min(bytes, used + measureSpare(store)));
    bytesUntilCheck = limit / CHECKS_PER_BUDGET;
    if (used > limit) await trimCaches(store, limit);
  }

  return {
    hasRoom: () => bytes > 0 && measureSpare(getStore()) > 0,
    spend(written) {
      bytesUntilCheck -= written;
      // A failed check loses nothing, and the next check tries again.
      if (bytesUntilCheck <= 0) checking = checking.then(check).catch(() => {});
    },
    settle: () => checking,
  };
}
