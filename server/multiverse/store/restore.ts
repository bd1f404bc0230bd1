import { closeSync, openSync, readSync } from "node:fs";
import { markUsed } from "../../host/disk.ts";
import { type GuestRam, type Machine, PAGE_SIZE } from "../../machine/machine.ts";
import { hashPage, listRuns, NO_PAGES, type PageHashes, walkPages } from "../../machine/pages.ts";
import type { Store } from "./database.ts";
import type { Moment } from "./moments.ts";
import { findSnapshotFile, type PageTable, readIndex, type SnapshotIndex } from "./snapshot-files.ts";
import type { Base } from "./snapshots.ts";

export class DamagedSnapshot extends Error {}

/** Pages that a blank machine was given in advance. */
export interface Preloaded extends PageHashes {
  /** The boot's RAM, for those that turn out to be unwanted. */
  ramFile: string;
}

const RUN_PAGES = 256;
const chunk = Buffer.alloc(RUN_PAGES * PAGE_SIZE);

/**
 * Copies runs of pages that are neighbours both in RAM and in their pack, checking each against its hash. After
 * each run it yields how many of the table's pages the machine holds.
 */
export function* copyPages(
  store: Store,
  table: PageTable,
  ram: GuestRam,
  held = NO_PAGES,
): Generator<number> {
  const { pages, hashes, packs, slots } = table;
  const findHeld = walkPages(held);
  const isWanted = Array.from(pages, (page, at) => held.hashes[findHeld(page)] !== hashes[at]);
  const files = new Map<number, number>();
  try {
    for (let at = 0, count = 1; at < pages.length; at += count, count = 1) {
      if (!isWanted[at]) continue;
      const follows = (next: number): boolean =>
        pages[next] === pages[at] + count && packs[next] === packs[at] && slots[next] === slots[at] + count;
      while (count < RUN_PAGES && isWanted[at + count] && follows(at + count)) count++;
      const file = files.get(packs[at]) ?? openSync(findSnapshotFile(store, packs[at], "pages"), "r");
      files.set(packs[at], file);
      const run = chunk.subarray(0, count * PAGE_SIZE);
      if (readSync(file, run, 0, run.length, slots[at] * PAGE_SIZE) < run.length)
        throw new Error("too short");
      for (let i = 0; i < count; i++) {
        if (hashPage(run.subarray(i * PAGE_SIZE, (i + 1) * PAGE_SIZE)) !== hashes[at + i])
          throw new Error("wrong page");
      }
      ram.write(run, pages[at] * PAGE_SIZE);
      yield at + count;
    }
  } finally {
    for (const file of files.values()) closeSync(file);
  }
}

function revertUnwanted({ pages, ramFile }: Preloaded, table: PageTable, ram: GuestRam): void {
  const findWanted = walkPages(table);
  const runs = listRuns({ pages: pages.filter((page) => findWanted(page) < 0) });
  const file = openSync(ramFile, "r");
  try {
    for (const { first, count } of runs) {
      for (let done = 0; done < count; done += RUN_PAGES) {
        const run = chunk.subarray(0, Math.min(RUN_PAGES, count - done) * PAGE_SIZE);
        const address = (first + done) * PAGE_SIZE;
        if (readSync(file, run, 0, run.length, address) < run.length) throw new Error("too short");
        ram.write(run, address);
      }
    }
  } finally {
    closeSync(file);
  }
}

/** Turns a blank machine into the snapshot of `moment`. */
export async function restoreSnapshot(
  store: Store,
  key: number,
  moment: Moment,
  machine: Machine,
  preloaded?: Preloaded,
): Promise<Base> {
  let index: SnapshotIndex;
  try {
    index = readIndex(store, key);
    if (!moment.digest.equals(index.digest)) throw new Error("wrong snapshot");
    if (preloaded) revertUnwanted(preloaded, index.table, machine.ram);
    for (const _ of copyPages(store, index.table, machine.ram, preloaded));
  } catch (error) {
    throw new DamagedSnapshot((error as Error).message);
  }
  markUsed(findSnapshotFile(store, key, "index"));
  await machine.loadDevices(index.devices);
  return { key, table: index.table };
}
