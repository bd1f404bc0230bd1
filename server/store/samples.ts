import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import type { Step } from "../machine/records.ts";
import type { Store } from "./database.ts";
import { type Moment, walkBack } from "./moments.ts";
import type { Timeline } from "./timelines.ts";

// A row holds one profiler's records from a run of steps. Each record follows its step (6 bytes) and size (4 bytes).
// Successive stacks are much alike, so a row's records are compressed together, with a window that spans them all.
const HEADER_SIZE = 10;
const COMPRESSION = { params: { [constants.BROTLI_PARAM_QUALITY]: 3, [constants.BROTLI_PARAM_LGWIN]: 22 } };

export function insertSamples(store: Store, timeline: Timeline, steps: Step[]): void {
  const byProfiler = new Map<string, Buffer[]>();
  for (const { step, records } of steps) {
    for (const record of records) {
      if (record.type !== "profile") continue;
      const header = Buffer.allocUnsafe(HEADER_SIZE);
      header.writeUInt32LE(record.data.length, header.writeUIntLE(step, 0, 6));
      const parts = byProfiler.get(record.tag) ?? [];
      parts.push(header, record.data);
      byProfiler.set(record.tag, parts);
    }
  }
  for (const [profiler, parts] of byProfiler) {
    const records = brotliCompressSync(Buffer.concat(parts), COMPRESSION);
    store.run("INSERT INTO samples VALUES (?, ?, ?, ?)", timeline.key, steps[0].step, profiler, records);
  }
}

/** A profiler's records in the history of `end`, in order. */
export function* readSamples(
  store: Store,
  end: Moment,
  profiler: string,
): Generator<{ step: number; data: Buffer }> {
  const sql =
    "SELECT rowid AS key FROM samples WHERE timeline = ? AND profiler = ? AND step <= ? ORDER BY step";
  for (const { timeline, lastStep } of [...walkBack(end)].reverse()) {
    for (const { key } of store.all<{ key: number }>(sql, timeline.key, profiler, lastStep)) {
      const [row] = store.all<{ records: Buffer }>("SELECT records FROM samples WHERE rowid = ?", key);
      const records = brotliDecompressSync(row.records);
      for (let at = 0; at < records.length; ) {
        const step = records.readUIntLE(at, 6);
        if (step > lastStep) break;
        const start = at + HEADER_SIZE;
        at = start + records.readUInt32LE(at + 6);
        yield { step, data: records.subarray(start, at) };
      }
    }
  }
}
