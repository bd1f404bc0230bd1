import { appendFileSync, closeSync, createReadStream, openSync, readSync } from "node:fs";
import { join } from "node:path";
import { withScratch } from "../host/cache.ts";
import type { Chunks } from "./bytes.ts";
import type { Extent, File } from "./tree.ts";

/** A scratch file that holds the contents of many files end to end, which keeps them out of memory. */
export interface Spool {
  add(chunks: Chunks): Promise<Extent>;
}

export function withSpool<T>(work: (spool: Spool) => Promise<T>): Promise<T> {
  return withScratch(async (scratch) => {
    const path = join(scratch, "spool");
    const fd = openSync(path, "a");
    let end = 0;
    const add = async (chunks: Chunks): Promise<Extent> => {
      const offset = end;
      for await (const chunk of chunks) {
        appendFileSync(fd, chunk);
        end += chunk.length;
      }
      return { path, offset, length: end - offset };
    };
    try {
      return await work({ add });
    } finally {
      closeSync(fd);
    }
  });
}

export function readBody(body: File["body"]): Buffer {
  if (body instanceof Uint8Array) return Buffer.from(body);
  const buffer = Buffer.alloc(body.length);
  const fd = openSync(body.path, "r");
  try {
    return buffer.subarray(0, readSync(fd, buffer, 0, body.length, body.offset));
  } finally {
    closeSync(fd);
  }
}

export function streamExtent({ path, offset, length }: Extent): Chunks {
  return length === 0
    ? []
    : createReadStream(path, { start: offset, end: offset + length - 1, highWaterMark: 2 ** 20 });
}
