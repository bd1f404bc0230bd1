import * as fs from "node:fs";
import type { Boot } from "../machine/boot.ts";
import { type Machine, PAGE_SIZE, type PageRun } from "../machine/machine.ts";
import { hashPage, visitPages, walkHashes } from "../machine/pages.ts";
import type { Store } from "./database.ts";
import type { Moment, Stretch } from "./moments.ts";
import {
  findSnapshotFile,
  PAGES_PER_REGION,
  readEntry,
  type StoredPage,
  writeEntry,
  writeIndex,
} from "./snapshot-files.ts";
import type { Timeline } from "./timelines.ts";

export interface Snapshot {
  key: number;
  step: number;
}

/** The snapshot that a machine last saved or restored. The machine's next one shares the pages that are unchanged. */
export interface Base {
  /** Unset for the boot. */
  key?: number;
  /** The tables are held in memory, so that the machine can still rewind after this snapshot is evicted. */
  regions: Map<number, StoredPage & { table: Buffer }>;
}

export const NO_BASE: Base = { regions: new Map() };

/** A paused machine, with the snapshot from which its changes are counted. */
export interface BasedMachine {
  machine: Machine;
  base: Base;
}

const chunk = Buffer.alloc(256 * PAGE_SIZE);

/** Finds the latest snapshot within a stretch. */
export function findSnapshot(
  store: Store,
  boot: Boot,
  { timeline, lastStep }: Stretch,
): Snapshot | undefined {
  return store.get<Snapshot>(
    `SELECT key, step FROM snapshots WHERE timeline = ? AND step <= ? AND boot = ? AND complete
     ORDER BY step DESC LIMIT 1`,
    timeline.key,
    lastStep,
    boot.key,
  );
}

/** Drops a snapshot. Its pack stays, since later snapshots may share the pages. */
export function forgetSnapshot(store: Store, key: number): void {
  fs.rmSync(findSnapshotFile(store, key, "index"), { force: true });
  store.run("DELETE FROM snapshots WHERE key = ?", key);
}

function deleteSnapshot(store: Store, key: number): void {
  fs.rmSync(findSnapshotFile(store, key, "pages"), { force: true });
  forgetSnapshot(store, key);
}

/** Deletes a timeline's snapshots with their packs, which is safe only if no other timeline forks from it. */
export function deleteSnapshots(store: Store, timeline: Timeline): void {
  const rows = store.all<Snapshot>("SELECT key FROM snapshots WHERE timeline = ?", timeline.key);
  for (const { key } of rows) deleteSnapshot(store, key);
}

function isListed(store: Store, key: number | undefined): boolean {
  return key === undefined || store.get("SELECT 1 FROM snapshots WHERE key = ?", key) !== undefined;
}

interface Changes {
  machine: Machine;
  boot: Boot;
  before: Base;
  /** Every page that may differ from `before`. */
  runs: PageRun[];
}

/** Appends the pages that really differ, and then the tables of their regions. Gives the snapshot's regions. */
function appendChanges(
  { machine, boot, before, runs }: Changes,
  append: (bytes: Buffer, hash: bigint) => StoredPage,
): Base["regions"] {
  const findBootHash = walkHashes(boot.ram);
  const changedTables = new Map<number, Buffer>();
  visitPages(machine.ram, runs, (page, hash, bytes) => {
    const [number, at] = [Math.floor(page / PAGES_PER_REGION), page % PAGES_PER_REGION];
    const oldTable = before.regions.get(number)?.table;
    const bootHash = findBootHash(page);
    if (hash === (readEntry(oldTable, at)?.hash ?? bootHash)) return;
    const table = changedTables.get(number) ?? (oldTable ? Buffer.from(oldTable) : Buffer.alloc(PAGE_SIZE));
    changedTables.set(number, table);
    writeEntry(table, at, hash === bootHash ? undefined : append(bytes, hash));
  });
  const regions = new Map(before.regions);
  for (const [number, table] of changedTables)
    regions.set(number, { ...append(table, hashPage(table)), table });
  return regions;
}

function writePack(store: Store, key: number, changes: Changes): { regions: Base["regions"]; bytes: number } {
  let [slots, buffered] = [0, 0];
  const file = fs.openSync(findSnapshotFile(store, key, "pages"), "w");
  const flush = (): void => {
    fs.writeFileSync(file, chunk.subarray(0, buffered));
    buffered = 0;
  };
  try {
    const regions = appendChanges(changes, (bytes, hash) => {
      buffered += bytes.copy(chunk, buffered);
      if (buffered === chunk.length) flush();
      return { hash, pack: key, slot: slots++ };
    });
    flush();
    return { regions, bytes: slots * PAGE_SIZE };
  } finally {
    fs.closeSync(file);
  }
}

/** Saves a machine that is paused at `moment`, and makes the snapshot its base. Gives the bytes written. */
export async function saveSnapshot(
  store: Store,
  boot: Boot,
  vm: BasedMachine & { moment: Moment },
): Promise<number> {
  const { machine, moment, base } = vm;
  const changed = await machine.listChanges();
  const devices = await machine.saveDevices();
  // The pages of an evicted base may be gone from the disk, so then every page is saved anew.
  const [before, runs] = isListed(store, base.key) ? [base, changed] : [NO_BASE, machine.ram.listWritten()];
  const sql = "INSERT INTO snapshots (timeline, step, boot) VALUES (?, ?, ?)";
  const key = store.run(sql, moment.timeline.key, moment.step, boot.key);
  let isSaved = false;
  try {
    const { regions, bytes } = writePack(store, key, { machine, boot, before, runs });
    const indexBytes = writeIndex(store, key, { digest: moment.digest, devices, tables: regions });
    // Another process may have evicted this snapshot or its base meanwhile, and so be freeing pages that it needs.
    isSaved = store.write(() => {
      if (!isListed(store, key) || !isListed(store, before.key)) return false;
      store.run("UPDATE snapshots SET complete = 1 WHERE key = ?", key);
      return true;
    });
    if (!isSaved) return 0;
    machine.forgetChanges();
    vm.base = { key, regions };
    return bytes + indexBytes;
  } finally {
    if (!isSaved) deleteSnapshot(store, key);
  }
}
