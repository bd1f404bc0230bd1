import { join } from "node:path";
import { listEntries, removeEntries, sumBytes } from "../host/disk.ts";
import { findCache } from "../host/folders.ts";
import { findBudgetBytes, trimCaches, withRoom } from "./store/budget.ts";
import { openStore, type Store } from "./store/database.ts";
import { discardMultiverse } from "./store/discard.ts";
import { findHardware, listParts, readManifest } from "./store/manifests.ts";
import { forgetUsage, measureUnusedMs } from "./store/usage.ts";

const HOUR_MS = 3600_000;
const DAY_MS = 24 * HOUR_MS;

/** How long each folder of the cache keeps what nothing has used. The rest of it pins the kit's version. */
const CACHE_LIFE_MS = { scratch: DAY_MS, boots: 7 * DAY_MS, page: 30 * DAY_MS, disks: 30 * DAY_MS };

export interface GcOptions {
  /** For snapshots and extracted files, in place of the usual budget. */
  budget?: number;
  /** Also deletes the multiverses that have not been used for this many days. */
  forget?: number;
}

export interface Usage {
  name: string;
  bytes: number;
}

export interface GcResult {
  before: Usage[];
  after: Usage[];
  /** How many multiverses went, and how many stay. */
  forgotten: number;
  kept: number;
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

function listMultiverses(store: Store): string[] {
  return store.all<{ id: string }>("SELECT id FROM multiverses").map(({ id }) => id);
}

async function removeUnneeded(store: Store): Promise<void> {
  const parts = store.folder("parts");
  const needed = new Set(
    listMultiverses(store).flatMap((id) => listParts(findHardware(store, readManifest(store, id)))),
  );
  // A part is put in place some time before the manifest that names it.
  const removeUnused = (folder: string, lifeMs: number): Promise<void> =>
    removeEntries(
      listEntries(folder).filter(({ name, unusedMs }) => unusedMs > lifeMs && !needed.has(join(parts, name))),
    );
  await removeUnused(parts, HOUR_MS);
  for (const [name, lifeMs] of Object.entries(CACHE_LIFE_MS))
    await removeUnused(join(findCache(), name), lifeMs);
}

/** Frees what can be made again. Other processes may be using the home meanwhile. */
export async function collectGarbage(
  home: string,
  { budget, forget = Infinity }: GcOptions,
): Promise<GcResult> {
  const before = measure(home);
  const store = openStore(home);
  try {
    await withRoom(store, () => trimCaches(store, budget ?? findBudgetBytes()));
    const all = listMultiverses(store);
    const old = all.filter((id) => measureUnusedMs(store, id) > forget * DAY_MS);
    for (const id of old) {
      discardMultiverse(store, id);
      forgetUsage(store, id);
    }
    await removeUnneeded(store);
    store.shrink();
    return { before, after: measure(home), forgotten: old.length, kept: all.length - old.length };
  } finally {
    store.close();
  }
}
