import { join } from "node:path";
import { listEntries, removeEntries, sumBytes } from "../host/disk.ts";
import { findCache } from "../host/folders.ts";
import { findBudgetBytes, trimCaches, withRoom } from "./budget.ts";
import type { Store } from "./database.ts";
import { forgetUnused } from "./forget.ts";
import { findEmulatorFolder, findHardware, listMultiverses, listParts, readManifest } from "./manifests.ts";

const HOUR_MS = 3600_000;
const DAY_MS = 24 * HOUR_MS;

/** How long each of these folders of the cache keeps an unused entry. The cache's other folders are left alone. */
const CACHE_LIFE_MS = { scratch: DAY_MS, boots: 7 * DAY_MS, page: 30 * DAY_MS, disks: 30 * DAY_MS };

export interface GcOptions {
  /** The bytes that snapshots and cached results may keep. The default is MULTIVERSE_DISK_BUDGET. */
  budget?: number;
  /** Also deletes the multiverses that have not been used for this many days. */
  forget?: number;
}

/** One row of the table that `gc` prints. */
export interface Usage {
  name: string;
  bytes: number;
}

export interface GcResult {
  before: Usage[];
  after: Usage[];
  /** How many multiverses were deleted. */
  forgotten: number;
  /** How many multiverses stay. */
  kept: number;
  /** True if `forget` was given, but the database could not be rewritten and may still hold deleted bytes. */
  leftTraces: boolean;
}

function measure(home: string): Usage[] {
  const entries = listEntries(home);
  const sum = (names: RegExp): number => sumBytes(entries.filter(({ name }) => names.test(name)));
  return [
    { name: "Histories", bytes: sum(/^(store\.sqlite|explorations$)/) },
    { name: "Their kits and images", bytes: sum(/^parts$/) },
    { name: "Snapshots", bytes: sum(/^snapshots$/) },
    { name: "Extracted files", bytes: sum(/^files$/) },
    { name: "Cache", bytes: sumBytes(listEntries(findCache())) },
  ];
}

/** Removes the parts that no multiverse needs, and what has been long unused in MULTIVERSE_CACHE. */
async function removeUnneeded(store: Store): Promise<void> {
  const parts = store.folder("parts");
  const needed = new Set(
    listMultiverses(store)
      .map((id) => readManifest(store, id))
      .flatMap((manifest) => [
        ...listParts(findHardware(store, manifest)),
        findEmulatorFolder(store, manifest.qemu),
      ]),
  );
  // A part is stored before the manifest that names it, so a new part gets an hour of grace.
  const removeUnused = (folder: string, lifeMs: number): Promise<void> =>
    removeEntries(
      listEntries(folder).filter(({ name, unusedMs }) => unusedMs > lifeMs && !needed.has(join(parts, name))),
    );
  await removeUnused(parts, HOUR_MS);
  for (const [name, lifeMs] of Object.entries(CACHE_LIFE_MS))
    await removeUnused(join(findCache(), name), lifeMs);
}

/** Frees what can be made again. Other processes may be using the home meanwhile. */
export async function collectGarbage(store: Store, { budget, forget }: GcOptions): Promise<GcResult> {
  const before = measure(store.home);
  const trim = (): Promise<void> => withRoom(store, () => trimCaches(store, budget ?? findBudgetBytes()));
  await trim();
  const isForgetting = forget !== undefined;
  const forgotten = isForgetting ? await forgetUnused(store, forget * DAY_MS) : 0;
  // An evicted snapshot's pages stay while other snapshots share them, and those may just have gone.
  if (forgotten > 0) await trim();
  await removeUnneeded(store);
  const isTidy = isForgetting || store.isWasteful() ? store.compact() : store.checkpoint();
  const kept = listMultiverses(store).length;
  return { before, after: measure(store.home), forgotten, kept, leftTraces: isForgetting && !isTidy };
}
