// A snapshot is two files. KEY.pages, its pack, holds the pages of RAM that changed since the snapshot before it.
// KEY.index holds the devices, and leads to every page that differs from the boot, whichever pack has it.
//
// The index has two levels, so that saving and comparing snapshots costs what changed. RAM is cut into regions of
// 256 pages. A region's table gives the hash, pack and slot of each of its pages, and is itself a page in a pack.
// The index lists only the tables. Say snapshot 8 follows 7, and one page of region 3 has changed. Then 8.pages
// holds that page and a new table for region 3, and 8.index points at the tables of all other regions where 7 did.
import { closeSync, openSync, readFileSync, readSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { crc32 } from "node:zlib";
import { MultiverseError } from "../../protocol/errors.ts";
import { PAGE_SIZE } from "../machine/machine.ts";
import { hashPage } from "../machine/pages.ts";
import type { Store } from "./database.ts";

export const SNAPSHOT_FORMAT = 2;

const ENTRY_SIZE = 16;
export const PAGES_PER_REGION: number = PAGE_SIZE / ENTRY_SIZE;

/** Where a page is stored. */
export interface PagePosition {
  /** The key of the snapshot whose pack holds the page. */
  pack: number;
  /** The page's position in that pack. */
  slot: number;
}

export interface StoredPage extends PagePosition {
  hash: bigint;
}

export interface SnapshotIndex {
  /** The digest of the snapshot's moment. */
  digest: Buffer;
  devices: Uint8Array;
  /** The table of each region that differs from the boot, by the region's number. */
  tables: Map<number, StoredPage>;
}

/** A snapshot is missing, damaged or of another format. It is then dropped, and its history is replayed. */
export class DamagedSnapshot extends MultiverseError {
  constructor(detail: string) {
    super("internal", detail);
  }
}

/** Reads a table's entry. A page that is as it was at boot has none. */
export function readEntry(table: Buffer | undefined, at: number): StoredPage | undefined {
  const pack = table?.readUInt32LE(at * ENTRY_SIZE + 8);
  if (!table || !pack) return undefined;
  return {
    hash: table.readBigUInt64LE(at * ENTRY_SIZE),
    pack,
    slot: table.readUInt32LE(at * ENTRY_SIZE + 12),
  };
}

/** Lists where a table's pages are stored. This is much quicker than reading each entry with its hash. */
export function listPositions(table: Buffer): PagePosition[] {
  const positions: PagePosition[] = [];
  for (let byte = 0; byte < PAGE_SIZE; byte += ENTRY_SIZE) {
    const pack = table.readUInt32LE(byte + 8);
    if (pack) positions.push({ pack, slot: table.readUInt32LE(byte + 12) });
  }
  return positions;
}

export function writeEntry(table: Buffer, at: number, page: StoredPage | undefined): void {
  table.writeBigUInt64LE(page?.hash ?? 0n, at * ENTRY_SIZE);
  table.writeUInt32LE(page?.pack ?? 0, at * ENTRY_SIZE + 8);
  table.writeUInt32LE(page?.slot ?? 0, at * ENTRY_SIZE + 12);
}

const NO_TABLE = Buffer.alloc(PAGE_SIZE);

/** Lists the entries at which two tables give different contents. */
export function listDifferences(a: Buffer = NO_TABLE, b: Buffer = NO_TABLE): number[] {
  const differences: number[] = [];
  for (let at = 0, byte = 0; at < PAGES_PER_REGION; at++, byte += ENTRY_SIZE) {
    if (a.readInt32LE(byte) !== b.readInt32LE(byte) || a.readInt32LE(byte + 4) !== b.readInt32LE(byte + 4))
      differences.push(at);
  }
  return differences;
}

export function findSnapshotFile(store: Store, key: number, type: "pages" | "index"): string {
  return join(store.folder("snapshots"), `${key}.${type}`);
}

/** Gives the size of the file. */
export function writeIndex(store: Store, key: number, { digest, devices, tables }: SnapshotIndex): number {
  const entries = Buffer.alloc(tables.size * ENTRY_SIZE);
  for (const [at, table] of [...tables.values()].entries()) writeEntry(entries, at, table);
  const regions = Uint32Array.from(tables.keys());
  const body = serialize({ format: SNAPSHOT_FORMAT, digest, devices, regions, entries });
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32LE(crc32(body));
  writeFileSync(findSnapshotFile(store, key, "index"), Buffer.concat([checksum, body]));
  return checksum.length + body.length;
}

export function readIndex(store: Store, key: number): SnapshotIndex {
  try {
    const bytes = readFileSync(findSnapshotFile(store, key, "index"));
    if (bytes.readUInt32LE() !== crc32(bytes.subarray(4))) throw new Error("wrong checksum");
    const { format, digest, devices, regions, entries } = deserialize(bytes.subarray(4));
    if (format !== SNAPSHOT_FORMAT) throw new Error("wrong format");
    const tables = new Map<number, StoredPage>();
    for (let at = 0; at < regions.length; at++) tables.set(regions[at], readEntry(entries, at) as StoredPage);
    return { digest, devices, tables };
  } catch (error) {
    throw new DamagedSnapshot((error as Error).message);
  }
}

export function compareByPosition(a: StoredPage, b: StoredPage): number {
  return a.pack - b.pack || a.slot - b.slot;
}

/** Reads pages into `target`, end to end, and checks each against its hash. Sort them first, for fewer reads. */
export function readPages(store: Store, pages: StoredPage[], target: Buffer): void {
  const folder = store.folder("snapshots");
  let file: number | undefined;
  try {
    for (let at = 0, count = 1; at < pages.length; at += count, count = 1) {
      const { pack, slot } = pages[at];
      while (pages[at + count]?.pack === pack && pages[at + count].slot === slot + count) count++;
      if (file === undefined || pack !== pages[at - 1].pack) {
        const next = openSync(`${folder}/${pack}.pages`, "r");
        if (file !== undefined) closeSync(file);
        file = next;
      }
      const size = count * PAGE_SIZE;
      if (readSync(file, target, at * PAGE_SIZE, size, slot * PAGE_SIZE) < size) throw new Error("too short");
    }
    const isIntact = ({ hash }: StoredPage, at: number): boolean =>
      hashPage(target.subarray(at * PAGE_SIZE, (at + 1) * PAGE_SIZE)) === hash;
    if (!pages.every(isIntact)) throw new Error("wrong page");
  } catch (error) {
    throw new DamagedSnapshot((error as Error).message);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Reads the tables of some regions. Each gets a buffer of its own, so that none keeps the others in memory. */
export function readTables(store: Store, tables: StoredPage[]): Buffer[] {
  const bytes = Buffer.allocUnsafe(tables.length * PAGE_SIZE);
  readPages(store, tables, bytes);
  return tables.map((_, at) => Buffer.from(bytes.subarray(at * PAGE_SIZE, (at + 1) * PAGE_SIZE)));
}
