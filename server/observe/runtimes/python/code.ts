// Reads a Python frame's function, file and line from its code object.
import { Cursor, unlessMalformed } from "../../../profile/cursor.ts";
import type { RawFrame } from "../../../profile/frame-table.ts";
import type { Memory } from "../../memory.ts";
import type { Layout } from "./layout.ts";

const MOST_CHARACTERS = 1024;
const MOST_TABLE_BYTES = 1 << 20;
const STATE = { KIND: 7, COMPACT: 8, ASCII: 16 };
/** The forms of an entry in the table of locations, which CPython's InternalDocs/code_objects.md describes. */
const FORM = { ONE_LINE: 10, NO_COLUMNS: 13, NONE: 15 };

function readText(memory: Memory, { text }: Layout, object: number): string | undefined {
  const state = memory.unsigned(object + text.state, 4) >> text.stateShift;
  const size = state & STATE.KIND;
  if (!(state & STATE.COMPACT) || ![1, 2, 4].includes(size)) return undefined;
  const length = Math.min(memory.word(object + text.length), MOST_CHARACTERS);
  const bytes = memory.read(object + (state & STATE.ASCII ? text.asciiData : text.wideData), length * size);
  if (size < 4) return bytes?.toString(size === 1 ? "latin1" : "utf16le");
  const toCharacter = (index: number): string => String.fromCodePoint(bytes?.readUInt32LE(4 * index) ?? 0);
  return bytes && unlessMalformed(() => Array.from({ length }, (_, index) => toCharacter(index)).join(""));
}

/** A number has six bits in each byte, the lowest first, and its sign in the lowest bit. */
function readSigned(cursor: Cursor): number {
  let [value, scale, byte] = [0, 1, 0];
  do {
    byte = cursor.unsigned(1);
    value += (byte & 63) * scale;
    scale *= 64;
  } while (byte & 64);
  return value % 2 ? -(value - 1) / 2 : value / 2;
}

/** Finds the line of the instruction that is `distance` bytes into a function. */
export function findLine(table: Buffer, firstLine: number, distance: number): number | undefined {
  const cursor = new Cursor(table);
  for (let line = firstLine, end = 0; cursor.at < table.length; ) {
    const first = cursor.unsigned(1);
    const form = (first >> 3) & 15;
    if (form >= FORM.ONE_LINE && form < FORM.NO_COLUMNS) line += form - FORM.ONE_LINE;
    else if (form >= FORM.NO_COLUMNS && form < FORM.NONE) line += readSigned(cursor);
    end += 2 * ((first & 7) + 1);
    if (distance < end) return (form !== FORM.NONE && line) || undefined;
    // Only the first byte of an entry has its top bit set.
    while (table[cursor.at] < 128) cursor.at++;
  }
  return undefined;
}

/** Gives undefined if `frame` is not a frame that a traceback would show. */
export function readFrame(
  memory: Memory,
  layout: Layout,
  frame: number,
  hasLines: boolean,
): RawFrame | undefined {
  const tagged = memory.word(frame + layout.frame.code);
  const code = tagged - (tagged % 8);
  const [name, file] = [layout.code.name, layout.code.file].map((field) =>
    readText(memory, layout, memory.word(code + field)),
  );
  // The interpreter puts a frame of its own, with this name for a file, under a call of `__init__`.
  if (name === undefined || file === undefined || file === "__init__") return undefined;
  if (!hasLines) return { kind: "script", name, file };
  const lines = memory.word(code + layout.code.lines);
  const size = Math.min(memory.word(lines + layout.bytes.size), MOST_TABLE_BYTES);
  const table = memory.readSome(lines + layout.bytes.data, size);
  const distance = memory.word(frame + layout.frame.instruction) - code - layout.code.instructions;
  const firstLine = memory.signed(code + layout.code.firstLine, 4);
  // A frame that has not begun points just before its code. One that runs a thread's own copy of it has no line.
  const line = distance >= -2 ? unlessMalformed(() => findLine(table, firstLine, distance)) : undefined;
  return { kind: "script", name, file, line };
}
