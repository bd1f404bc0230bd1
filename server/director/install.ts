// Copies a debugging tool into a running guest, over as many inputs as its size requires.
import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { findBlob } from "../host/cache.ts";
import type { ToolFile } from "../kit/debug-tools.ts";
import type { Command } from "../machine/commands.ts";
import { HOST_TOOLS } from "./layout.ts";
import { MAX_PAYLOAD_BYTES } from "./payload.ts";

/** The bytes of a file from `start` up to `end`. It has the file's digest, so another version makes another history. */
export interface Piece extends ToolFile {
  start: number;
  end: number;
}

/** Cuts files into lists of pieces, each of which fits in one input. */
export function cutIntoPieces(files: ToolFile[]): Piece[][] {
  const inputs: Piece[][] = [];
  let room = 0;
  for (const file of files) {
    for (let start = 0; start < file.size; ) {
      if (room === 0) {
        inputs.push([]);
        room = MAX_PAYLOAD_BYTES;
      }
      const end = Math.min(file.size, start + room);
      inputs[inputs.length - 1].push({ ...file, start, end });
      room -= end - start;
      start = end;
    }
  }
  return inputs;
}

/** The bytes become part of the recorded commands, so a replay needs neither the cache nor Debian. */
export function writePiece({ path, digest, start, end }: Piece): Command[] {
  const target = posix.join(HOST_TOOLS, path);
  const bytes = readFileSync(findBlob(digest)).subarray(start, end);
  if (start > 0) return [["append", target, bytes]];
  return [
    ["mkdir", posix.dirname(target)],
    ["write", target, bytes],
    ["own", target, 0, 0, 0o755],
  ];
}
