import * as fs from "node:fs";
import type { Boot } from "../../machine/boot.ts";
import { type Machine, PAGE_SIZE } from "../../machine/machine.ts";
import { scanPages, walkPages } from "../../machine/pages.ts";
import type { Store } from "./database.ts";
import type { Moment, Stretch } from "./moments.ts";
import { EMPTY_TABLE, findSnapshotFile, type PageTable, writeIndex } from "./snapshot-files.ts";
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
