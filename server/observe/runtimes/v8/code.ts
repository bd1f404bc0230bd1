// Finds the code object that holds a generated instruction, and what in the source that instruction stands for.
import { PAGE_SIZE } from "../../../machine/machine.ts";
import { Cursor, readSignedWord, unlessMalformed } from "../../../profile/cursor.ts";
import type { Heap } from "./heap.ts";

/** A function that is running, as its `SharedFunctionInfo`, and how many characters into its script it is. */
export interface Scope {
  shared: number;
  position: number;
}

export interface Code {
  object: number;
  /** How far into its instructions the one that was sought is. */
  distance: number;
}

const MOST_CODE_BYTES = 1 << 20;
/** The maps of V8's own classes are made first, and so lie this near to the map of all maps. */
const MOST_MAP_DISTANCE = 1 << 16;
/** The body of instructions points to its `Code` here, and a `SharedFunctionInfoWrapper` to what it wraps. */
const FIRST_FIELD = 8;
const INLINED_CALL = { size: 16, literal: 8 };
const MOST_INLINED = 64;
/** The first four bytecodes are prefixes that widen the operands of the next: by two, and by four, in turn. */
const PREFIXES = 4;

/** Searches back for the header of the object that holds an instruction. `known` is any object of the same heap. */
export function findCode(heap: Heap, instruction: number, lowest: number, known: number): Code | undefined {
  const mapOfMaps = heap.get(heap.get(known, 0), 0);
  const { isOwnBody, start } = heap.layout.code;
  const floor = Math.max(lowest, instruction - MOST_CODE_BYTES);
  for (let page = instruction - (instruction % PAGE_SIZE); page >= floor; page -= PAGE_SIZE) {
    const bytes = heap.memory.readSome(page, Math.min(instruction - page, PAGE_SIZE));
    for (let at = bytes.length - (bytes.length % 8) - 8; at >= 0; at -= 8) {
      const map = readSignedWord(bytes, at);
      if (!(Math.abs(map - mapOfMaps) < MOST_MAP_DISTANCE) || heap.get(map, 0) !== mapOfMaps) continue;
      if (heap.readMapType(map) !== heap.layout.types.codeBody) continue;
      const object = isOwnBody ? page + at + 1 : heap.get(page + at + 1, FIRST_FIELD);
      return {
        object,
        distance: instruction - (isOwnBody ? heap.at(object, start) : heap.get(object, start)),
      };
    }
  }
  return undefined;
}

function readSigned(cursor: Cursor): number {
  const value = cursor.variable();
  return value % 2 ? -(value + 1) / 2 : value / 2;
}

/**
 * A table has pairs of changes: to the offset in the code, which is negated for an expression, and to a packed
 * position. That has the position in the script from bit 1 on, and an inlined call from bit 31, both counted from 1.
 */
function lookUp(table: Buffer, distance: number): number {
  const cursor = new Cursor(table);
  let [offset, packed] = [-1, 0];
  unlessMalformed(() => {
    for (;;) {
      const change = readSigned(cursor);
      offset += change < 0 ? -change - 1 : change;
      if (offset > distance) return;
      packed += readSigned(cursor);
    }
  });
  return packed;
}

function unpack(packed: number): { position: number; call: number } {
  // The lowest bit marks a position in V8's own source.
  const position = packed % 2 ? Number.NaN : (packed % 2 ** 31) / 2 - 1;
  return { position, call: Math.floor(packed / 2 ** 31) - 1 };
}

/** `offset` counts from the first bytecode. */
export function findBytecodePosition(heap: Heap, bytecode: number, offset: number): number {
  const table = heap.readBytes(heap.get(bytecode, heap.layout.bytecode.positions));
  return offset >= -1 ? unpack(lookUp(table, offset)).position : Number.NaN;
}

/** The bytecode of which this is a plain translation, if it is what V8 calls baseline code. */
export function findTranslated(heap: Heap, { object }: Code): number | undefined {
  const source = heap.get(object, heap.layout.code.optimization);
  return heap.is(source, "bytecode") ? source : undefined;
}

/** Baseline code has a table of the size of its prologue, and then of the translation of each bytecode in turn. */
export function findTranslatedOffset(heap: Heap, { object, distance }: Code, bytecode: number): number {
  const sizes = heap.layout.bytecodeSizes;
  if (!sizes) return Number.NaN;
  const bytes = heap.readBytes(bytecode, heap.layout.bytecode.data);
  const table = new Cursor(heap.readBytes(heap.get(object, heap.layout.code.positions)));
  const measure = (at: number): number =>
    bytes[at] < PREFIXES
      ? 1 + sizes[((1 + (bytes[at] % 2)) * sizes.length) / 3 + bytes[at + 1]]
      : sizes[bytes[at]];
  const search = (): number => {
    let offset = -1;
    for (let end = table.variable(); end <= distance; end += table.variable())
      offset += offset < 0 ? 1 : measure(offset);
    return offset;
  };
  return unlessMalformed(search) ?? Number.NaN;
}

/** Lists the functions that are running at an instruction of optimized code, innermost first. Other code has none. */
export function listScopes(heap: Heap, { object, distance }: Code): Scope[] {
  const { code, optimization } = heap.layout;
  const unwrap = (shared: number): number =>
    heap.is(shared, "sharedWrapper") ? heap.get(shared, FIRST_FIELD) : shared;
  const getData = (index: number): number => heap.getItem(heap.get(object, code.optimization), index);
  const own = unwrap(getData(optimization.shared));
  if (!heap.is(own, "shared")) return [];
  const calls = heap.readBytes(getData(optimization.inlinedCalls));
  const scopes: Scope[] = [];
  let { position, call } = unpack(lookUp(heap.readBytes(heap.get(object, code.positions)), distance));
  while (call >= 0) {
    const at = call * INLINED_CALL.size;
    if (scopes.length === MOST_INLINED || at + INLINED_CALL.size > calls.length)
      return [{ shared: own, position: Number.NaN }];
    // A function that is inlined into itself has no literal.
    const literal = calls.readInt32LE(at + INLINED_CALL.literal);
    const shared = literal < 0 ? own : unwrap(heap.getItem(getData(optimization.literals), literal));
    if (heap.is(shared, "shared")) scopes.push({ shared, position });
    ({ position, call } = unpack(readSignedWord(calls, at)));
  }
  return [...scopes, { shared: own, position }];
}
