import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { streamTool, ToolError } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import type { Tool } from "../../host/tools.ts";
import { provideTool } from "../debian/host-tools.ts";
import { FormatError } from "../limits.ts";
import { readBody, streamExtent } from "../spool.ts";
import { isTarHeader } from "../tar.ts";
import type { Extent } from "../tree.ts";

type Compression = "gzip" | Tool;

const ZSTD: Tool = { command: "zstd", package: "zstd" };
const MAGIC: [RegExp, Compression][] = [
  [/^1f8b08/, "gzip"],
  // A zstd stream may also begin with a skippable frame, which is the second pattern.
  [/^(28b52ffd|5.2a4d18)/, ZSTD],
  [/^fd377a585a00/, { command: "xz", package: "xz-utils" }],
  [/^425a68/, { command: "bzip2", package: "bzip2", folder: "bin" }],
];

/** Recognises a compression by its first bytes, since file names and media types are often wrong. */
export function findCompression(extent: Extent): Compression | undefined {
  const head = readBody({ ...extent, length: Math.min(extent.length, 512) });
  return isTarHeader(head) ? undefined : MAGIC.find(([magic]) => magic.test(head.toString("hex", 0, 8)))?.[1];
}

export async function* decompress(
  extent: Extent,
  task: Task,
  onRead: (bytes: number) => void,
): AsyncGenerator<Buffer> {
  const compression = findCompression(extent);
  const read = async function* (): AsyncGenerator<Buffer> {
    for await (const chunk of streamExtent(extent)) {
      task.signal?.throwIfAborted();
      onRead(chunk.length);
      yield chunk;
    }
  };
  if (!compression) return yield* read();
  const program = compression === "gzip" ? undefined : await provideTool(compression, task);
  const input = Readable.from(read(), { objectMode: false });
  try {
    if (!program) yield* pipeline(input, createGunzip({ chunkSize: 2 ** 18 }), () => {});
    else yield* streamTool([program, "-dc"], { input, signal: task.signal });
  } catch (error) {
    const isZlib = String((error as NodeJS.ErrnoException).code).startsWith("Z_");
    if (!isZlib && !(error instanceof ToolError)) throw error;
    throw new FormatError(`its compressed data is damaged (${(error as Error).message})`);
  }
}
