import * as fs from "node:fs";
import { markUsed } from "../../host/disk.ts";
import type { Boot } from "../../machine/boot.ts";
import { type Machine, PAGE_SIZE } from "../../machine/machine.ts";
import { hashPage, scanPages, walkPages } from "../../machine/pages.ts";
import type { Store } from "./database.ts";
import type { Moment, Stretch } from "./moments.ts";
import {
  EMPTY_TABLE,
  findSnapshotFile,
  type PageTable,
  readIndex,
  type SnapshotIndex,
  writeIndex,
} from "./snapshot-files.ts";
import type { Timeline } from "./timelines.ts";

export interface Snapshot {
  key: number;
  step: number;
}

/** The snapshot that a machine last saved or restored. Its next one shares the pages that have not changed. */
export interface Base {
  key?: number;
  table: PageTable;
}

export const NO_BASE: Base = { table: EMPTY_TABLE };

export class DamagedSnapshot extends Error {}

const chunk = Buffer.alloc(256 * PAGE_SIZE);

/** The latest one within a stretch. */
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

/** Its pack stays, since later snapshots may share it. */
export function forgetSnapshot(store: Store, key: number): void {
  fs.rmSync(findSnapshotFile(store, key, "index"), { force: true });
  store.run("DELETE FROM snapshots WHERE key = ?", key);
}

function deleteSnapshot(store: Store, key: number): void {
  fs.rmSync(findSnapshotFile(store, key, "pages"), { force: true });
  forgetSnapshot(store, key);
}

/** Packs and all, so only for a timeline from which no other forks. */
export function deleteSnapshots(store: Store, timeline: Timeline): void {
  const rows = store.all<Snapshot>("SELECT key FROM snapshots WHERE timeline = ?", timeline.key);
  for (const { key } of rows) deleteSnapshot(store, key);
}

function isListed(store: Store, key: number | undefined): boolean {
  return key === undefined || store.get("SELECT 1 FROM snapshots WHERE key = ?", key) !== undefined;
}

function writePack(path: string, key: number, machine: Machine, boot: Boot, before: PageTable) {
  const [packs, slots]: number[][] = [[], []];
  const findBefore = walkPages(before);
  let [written, buffered] = [0, 0];
  const file = fs.openSync(path, "w");
  const flush = (): void => {
    fs.writeFileSync(file, chunk.subarray(0, buffered));
    buffered = 0;
  };
  try {
    const changed = scanPages(machine.ram, boot.ram, (page, hash, bytes) => {
      const at = findBefore(page);
      const shared = at >= 0 && before.hashes[at] === hash;
      packs.push(shared ? before.packs[at] : key);
      slots.push(shared ? before.slots[at] : written++);
      if (!shared) buffered += bytes.copy(chunk, buffered);
      if (buffered === chunk.length) flush();
    });
    flush();
    const table: PageTable = { ...changed, packs: Uint32Array.from(packs), slots: Uint32Array.from(slots) };
    return { table, bytes: written * PAGE_SIZE };
  } finally {
    fs.closeSync(file);
  }
}

/** Saves a machine that is paused at `moment`. Gives its new base, and the bytes written. */
export async function saveSnapshot(
  store: Store,
  boot: Boot,
  { machine, moment, base }: { machine: Machine; moment: Moment; base: Base },
): Promise<{ base: Base; bytes: number }> {
  const devices = await machine.saveDevices();
  const before = isListed(store, base.key) ? base : NO_BASE;
  const sql = "INSERT INTO snapshots (timeline, step, boot) VALUES (?, ?, ?)";
  const key = store.run(sql, moment.timeline.key, moment.step, boot.key);
  let isSaved = false;
  try {
    const { table, bytes } = writePack(
      findSnapshotFile(store, key, "pages"),
      key,
      machine,
      boot,
      before.table,
    );
    const indexBytes = writeIndex(store, key, { digest: moment.digest, devices, table });
    // Another process may have evicted this one or its base meanwhile, and so be freeing pages that it needs.
    isSaved = store.write(() => {
      if (!isListed(store, key) || !isListed(store, before.key)) return false;
      store.run("UPDATE snapshots SET complete = 1 WHERE key = ?", key);
      return true;
    });
    return isSaved ? { base: { key, table }, bytes: bytes + indexBytes } : { base, bytes: 0 };
  } finally {
    if (!isSaved) deleteSnapshot(store, key);
  }
}

/** Copies runs of pages that are neighbours both in RAM and in their pack, checking each against its hash. */
function copyPages(store: Store, { pages, hashes, packs, slots }: PageTable, machine: Machine): void {
  const files = new Map<number, number>();
  try {
    for (let at = 0, count = 1; at < pages.length; at += count, count = 1) {
      const follows = (next: number): boolean =>
        pages[next] === pages[at] + count && packs[next] === packs[at] && slots[next] === slots[at] + count;
      while (count < chunk.length / PAGE_SIZE && follows(at + count)) count++;
      const file = files.get(packs[at]) ?? fs.openSync(findSnapshotFile(store, packs[at], "pages"), "r");
      files.set(packs[at], file);
      const run = chunk.subarray(0, count * PAGE_SIZE);
      if (fs.readSync(file, run, 0, run.length, slots[at] * PAGE_SIZE) < run.length)
        throw new Error("too short");
      for (let i = 0; i < count; i++) {
        if (hashPage(run.subarray(i * PAGE_SIZE, (i + 1) * PAGE_SIZE)) !== hashes[at + i])
          throw new Error("wrong page");
      }
      machine.ram.write(run, pages[at] * PAGE_SIZE);
    }
  } finally {
    for (const file of files.values()) fs.closeSync(file);
  }
}

/** Turns a blank machine into the snapshot of `moment`. */
export async function restoreSnapshot(
  store: Store,
  key: number,
  moment: Moment,
  machine: Machine,
): Promise<Base> {
  let index: SnapshotIndex;
  try {
    index = readIndex(store, key);
    if (!moment.digest.equals(index.digest)) throw new Error("wrong snapshot");
    copyPages(store, index.table, machine);
  } catch (error) {
    throw new DamagedSnapshot((error as Error).message);
  }
  markUsed(findSnapshotFile(store, key, "index"));
  await machine.loadDevices(index.devices);
  return { key, table: index.table };
}
