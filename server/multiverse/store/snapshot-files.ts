import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { crc32 } from "node:zlib";
import { NO_PAGES, type PageHashes } from "../../machine/pages.ts";
import type { Store } from "./database.ts";

// A snapshot is two files. KEY.pages, its pack, holds the pages that changed since the snapshot before it.
// KEY.index lists every page that differs from the boot, wherever it is kept, so restoring never follows a chain.

export const SNAPSHOT_FORMAT = 1;

/** For each page, the key of the pack that holds it, and its place there. */
export interface PageTable extends PageHashes {
  packs: Uint32Array;
  slots: Uint32Array;
}

export const EMPTY_TABLE: PageTable = { ...NO_PAGES, packs: new Uint32Array(), slots: new Uint32Array() };

export interface SnapshotIndex {
  /** That of its moment. */
  digest: Buffer;
  devices: Uint8Array;
  table: PageTable;
}

export function findSnapshotFile(store: Store, key: number, type: "pages" | "index"): string {
  return join(store.folder("snapshots"), `${key}.${type}`);
}

/** Gives the size of the file. */
export function writeIndex(store: Store, key: number, index: SnapshotIndex): number {
  const body = serialize({ format: SNAPSHOT_FORMAT, ...index });
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32LE(crc32(body));
  writeFileSync(findSnapshotFile(store, key, "index"), Buffer.concat([checksum, body]));
  return checksum.length + body.length;
}

/** Throws if it is missing, damaged or of another format. */
export function readIndex(store: Store, key: number): SnapshotIndex {
  const bytes = readFileSync(findSnapshotFile(store, key, "index"));
  if (bytes.readUInt32LE() !== crc32(bytes.subarray(4))) throw new Error("wrong checksum");
  const { format, ...index } = deserialize(bytes.subarray(4));
  if (format !== SNAPSHOT_FORMAT) throw new Error("wrong format");
  return index;
}
