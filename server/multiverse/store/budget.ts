import { statfsSync } from "node:fs";
import { MultiverseError } from "../../../protocol/errors.ts";
import { isDiskFull, listEntries, removeEntries, sumBytes } from "../../host/disk.ts";
import { parseBytes } from "../../system/project/units.ts";
import type { Store } from "./database.ts";
import { evictSnapshots } from "./eviction.ts";

const DEFAULT_BYTES = 10 * 2 ** 30;
/** Caches give way before the disk is full: this much stays free, or a tenth of a small disk. */
const RESERVE_BYTES = 2 ** 30;
/** Evicting goes well below the budget, so that it is seldom needed. */
const AFTER_EVICTING = 0.7;
const SHARE_OF_FILES = 0.25;
/** A notebook may still be reading a file that it extracted this recently. */
const FILE_IN_USE_MS = 3600_000;
const CHECKS_PER_BUDGET = 16;

/** Keeps the home's caches, which are snapshots and extracted files, to their share of the disk. */
export interface Budget {
  /** Whether a new snapshot could stay. */
  hasRoom(): boolean;
  /** Tells of bytes just written. Any eviction that they call for goes on in the background. */
  spend(bytes: number): void;
  /** Waits for that. */
  settle(): Promise<void>;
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

export function measureCaches(store: Store): number {
  return sumBytes([...listEntries(store.folder("snapshots")), ...listEntries(store.folder("files"))]);
}

/** Negative once the disk is into its reserve. */
function measureSpare(store: Store): number {
  const { bavail, blocks, bsize } = statfsSync(store.folder("snapshots"));
  return bavail * bsize - Math.min(RESERVE_BYTES, (blocks * bsize) / 10);
}

/** Gives the bytes that stay. */
async function evictFiles(store: Store, bytes: number): Promise<number> {
  const entries = listEntries(store.folder("files")).sort((a, b) => a.unusedMs - b.unusedMs);
  let total = 0;
  const evicted = entries.filter((entry) => {
    total += entry.bytes;
    return entry.unusedMs > FILE_IN_USE_MS && (total > bytes || entry.name.startsWith("partial-"));
  });
  await removeEntries(evicted);
  return total - sumBytes(evicted);
}

/** Brings the caches to `bytes` or under, but for files that are in use. */
export async function trimCaches(store: Store, bytes: number): Promise<void> {
  const files = await evictFiles(store, bytes * SHARE_OF_FILES);
  const room = Math.max(bytes - files, bytes * (1 - SHARE_OF_FILES));
  const fits = sumBytes(listEntries(store.folder("snapshots"))) <= room;
  await evictSnapshots(store, fits ? Infinity : room * AFTER_EVICTING);
}

/** If the disk fills, gives up every snapshot and tries once more. */
export async function withRoom<T>(store: Store, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!isDiskFull(error)) throw error;
    // Not even a row can be deleted until some files have gone.
    await removeEntries(listEntries(store.folder("snapshots")));
    await trimCaches(store, 0);
    return work();
  }
}

export function createBudget(getStore: () => Store, bytes: number): Budget {
  let untilCheck = 0;
  let checking = Promise.resolve();

  async function check(): Promise<void> {
    if (untilCheck > 0) return;
    const store = getStore();
    const used = measureCaches(store);
    const limit = Math.max(0, Math.min(bytes, used + measureSpare(store)));
    untilCheck = limit / CHECKS_PER_BUDGET;
    if (used > limit) await trimCaches(store, limit);
  }

  return {
    hasRoom: () => bytes > 0 && measureSpare(getStore()) > 0,
    spend(written) {
      untilCheck -= written;
      // Only a cache is at stake, and the next check tries again.
      if (untilCheck <= 0) checking = checking.then(check).catch(() => {});
    },
    settle: () => checking,
  };
}
