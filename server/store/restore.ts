import { markUsed } from "../host/disk.ts";
import { PAGE_SIZE, PAGES_PER_BATCH, type PageBatch } from "../machine/machine.ts";
import { listRuns } from "../machine/pages.ts";
import type { Store } from "./database.ts";
import type { Moment } from "./moments.ts";
import {
  compareByPosition,
  DamagedSnapshot,
  findSnapshotFile,
  listDifferences,
  PAGES_PER_REGION,
  readEntry,
  readIndex,
  readPages,
  readTables,
  type StoredPage,
} from "./snapshot-files.ts";
import { type Base, type BasedMachine, NO_BASE } from "./snapshots.ts";

type WantedPage = StoredPage & { page: number };

/** Reads only the tables that the machine's base does not have. */
function loadRegions(store: Store, tables: Map<number, StoredPage>, held: Base): Base["regions"] {
  const regions: Base["regions"] = new Map();
  const missing: [number, StoredPage][] = [];
  for (const [number, stored] of tables) {
    const region = held.regions.get(number);
    if (region?.hash === stored.hash) regions.set(number, { ...stored, table: region.table });
    else missing.push([number, stored]);
  }
  missing.sort(([, a], [, b]) => compareByPosition(a, b));
  const read = readTables(
    store,
    missing.map(([, stored]) => stored),
  );
  for (const [at, [number, stored]] of missing.entries()) regions.set(number, { ...stored, table: read[at] });
  return regions;
}

/** Lists, in order, the pages that the machine has changed, and those in which its base differs from the target. */
async function listStalePages({ machine, base }: BasedMachine, target: Base): Promise<Uint32Array> {
  const pages: number[] = [];
  for (const { first, count } of await machine.listChanges())
    for (let page = first; page < first + count; page++) pages.push(page);
  for (const number of new Set([...base.regions.keys(), ...target.regions.keys()])) {
    const [held, wanted] = [base, target].map(({ regions }) => regions.get(number)?.table);
    if (held !== wanted)
      for (const at of listDifferences(held, wanted)) pages.push(number * PAGES_PER_REGION + at);
  }
  return Uint32Array.from(pages)
    .sort()
    .filter((page, at, sorted) => page !== sorted[at - 1]);
}

function* readBatches(store: Store, wanted: WantedPage[]): Generator<PageBatch> {
  const buffer = Buffer.allocUnsafe(Math.min(wanted.length, PAGES_PER_BATCH) * PAGE_SIZE);
  for (let at = 0; at < wanted.length; at += PAGES_PER_BATCH) {
    const batch = wanted.slice(at, at + PAGES_PER_BATCH);
    readPages(store, batch, buffer);
    yield {
      pages: Uint32Array.from(batch, ({ page }) => page),
      bytes: buffer.subarray(0, batch.length * PAGE_SIZE),
    };
  }
}

async function restore(store: Store, from: BasedMachine, target: Base, devices: Uint8Array): Promise<Base> {
  const reverted: number[] = [];
  const wanted: WantedPage[] = [];
  for (const page of await listStalePages(from, target)) {
    const table = target.regions.get(Math.floor(page / PAGES_PER_REGION))?.table;
    const stored = readEntry(table, page % PAGES_PER_REGION);
    if (stored) wanted.push({ hash: stored.hash, pack: stored.pack, slot: stored.slot, page });
    else reverted.push(page);
  }
  const replaced = readBatches(store, wanted.sort(compareByPosition));
  await from.machine.restore({ reverted: listRuns({ pages: reverted }), replaced, devices });
  return target;
}

/** Turns a blank machine, or one that can rewind, into the snapshot of `moment`. Gives its new base. */
export async function restoreSnapshot(
  store: Store,
  key: number,
  moment: Moment,
  from: BasedMachine,
): Promise<Base> {
  const { digest, devices, tables } = readIndex(store, key);
  if (!moment.digest.equals(digest)) throw new DamagedSnapshot("wrong snapshot");
  markUsed(findSnapshotFile(store, key, "index"));
  return restore(store, from, { key, regions: loadRegions(store, tables, from.base) }, devices);
}

/** Turns a blank machine, or one that can rewind, into the guest at step 0. Gives its new base. */
export function restoreBoot(store: Store, devices: Uint8Array, from: BasedMachine): Promise<Base> {
  return restore(store, from, NO_BASE, devices);
}
