// Go's own table of functions (pclntab), which stripping leaves in. Its layout is that of Go 1.16 and later.
import { Cursor, findLastAtMost, readText, readWord, unlessMalformed } from "./cursor.ts";
import { type Elf, readFromAddress, type Section } from "./elf.ts";
import type { SourceLine } from "./source-lines.ts";
import type { Named, Range } from "./symbols.ts";

export interface GoFrame {
  name: string;
  /** How many bytes the stack pointer is below the return address. */
  depth: number;
  /** The functions that were inlined at this address, innermost first, and then its own. */
  listLines(): SourceLine[];
}

export interface GoTable {
  find(address: number): GoFrame | undefined;
  listFunctions(): Named[];
  findFunction(name: string): Range | undefined;
  /**
   * The first address of a function that is past its check of the stack's size. A function that fails that check, or is
   * preempted there, begins again, so its very first instruction can run twice for one call. A generic function has
   * a copy for each shape of its types, and its name without types gives them all.
   */
  listEntries(name: string): number[];
}

/** The first byte of the table's magic number, by the release that began to use it. */
const [GO_1_16, GO_1_18, GO_1_20] = [0xfa, 0xf0, 0xf1];
const VERSIONS = [GO_1_20, GO_1_18, GO_1_16];
/** The fields of a function's entry (`runtime._func`), in bytes from the end of its address. */
const FIELD = { name: 0, depths: 12, files: 16, lines: 20, tableCount: 24, unit: 28 };
/** Of the further tables that follow an entry, this one says which inlined call each address belongs to. */
const INLINING_TABLE = 2;
/** Of the data that follow those tables, this is the list of the function's inlined calls. */
const INLINED_CALLS = 3;
const MOST_INLINED = 64;
const TYPE_ARGUMENTS = /\[.*\]/;

/**
 * Finds the table. It has no section of its own when an external linker made a position-independent program.
 */
function findTable({ sections }: Elf): Section | undefined {
  const own = sections.get(".gopclntab") ?? sections.get(".data.rel.ro.gopclntab");
  if (own) return VERSIONS.includes(own.bytes[0]) ? own : undefined;
  const shared = sections.has(".go.buildinfo") ? sections.get(".data.rel.ro") : undefined;
  const at = VERSIONS.map(
    (version) => shared?.bytes.indexOf(Buffer.of(version, 255, 255, 255, 0, 0, 1, 8)) ?? -1,
  ).find((index) => index >= 0);
  return shared && at !== undefined
    ? { address: shared.address + at, bytes: shared.bytes.subarray(at) }
    : undefined;
}

/** Finds the data of all functions, through `runtime.moduledata`, which begins with two pointers into the table. */
function findFunctionData(elf: Elf, { address, bytes }: Section): Buffer | undefined {
  const beginning = Buffer.alloc(16);
  beginning.writeBigUInt64LE(BigInt(address));
  beginning.writeBigUInt64LE(BigInt(address + readWord(bytes, 32)), 8);
  const data = (elf.sections.get(".go.module") ?? elf.sections.get(".noptrdata"))?.bytes;
  const at = data?.indexOf(beginning) ?? -1;
  if (!data || at < 0) return undefined;
  return readFromAddress(elf, readWord(data, at + 8 * (bytes[0] === GO_1_20 ? 40 : 38)))?.bytes;
}

/**
 * Reads the value that applies `distance` bytes into a function. Go encodes such values as pairs: a change to
 * the value, in zigzag form, and the number of bytes that the value covers.
 */
function readValue(cursor: Cursor, distance: number): number {
  for (let value = -1, end = 0; ; ) {
    const change = cursor.variable();
    if (change === 0 && end > 0) return value;
    value += change % 2 ? -(change + 1) / 2 : change / 2;
    end += cursor.variable();
    if (distance < end) return value;
  }
}

export function indexGoTable(elf: Elf): GoTable | undefined {
  const section = findTable(elf);
  if (!section) return undefined;
  const table = section.bytes;
  const isOld = table[0] === GO_1_16;
  const count = Math.min(readWord(table, 8), table.length);
  const text = isOld ? 0 : readWord(table, 24) || (elf.sections.get(".text")?.address ?? 0);
  const [names, units, files, values, functions] = [0, 1, 2, 3, 4].map((field) =>
    readWord(table, (isOld ? 24 : 32) + field * 8),
  );
  const size = isOld ? 8 : 4;
  const functionData = isOld ? undefined : unlessMalformed(() => findFunctionData(elf, section));
  const layout =
    table[0] === GO_1_20
      ? { tables: 40, call: { size: 16, name: 4, parent: 8 } }
      : { tables: 36, call: { size: 20, name: 12, parent: 16 } };

  const readIndex = (slot: number): number => new Cursor(table, functions + slot * size).unsigned(size);
  const findStart = (index: number): number => text + readIndex(2 * index);
  const findFields = (index: number): number => functions + readIndex(2 * index + 1) + size;
  const readField = (index: number, field: number): number => table.readInt32LE(findFields(index) + field);
  const readName = (index: number): string => readText(table, names + readField(index, FIELD.name));
  const listNames = (): string[] => Array.from({ length: count }, (_, index) => readName(index));

  /** Gives -1 if the function has no such table. */
  function lookUp(index: number, field: number, distance: number): number {
    const at = readField(index, field);
    return at ? readValue(new Cursor(table, values + at), distance) : -1;
  }

  function findInlinedCall(index: number, distance: number): Buffer | undefined {
    const tableCount = readField(index, FIELD.tableCount);
    const dataCount = table[findFields(index) + layout.tables - 1];
    if (tableCount <= INLINING_TABLE || dataCount <= INLINED_CALLS) return undefined;
    const call = lookUp(index, layout.tables + 4 * INLINING_TABLE, distance);
    const calls = readField(index, layout.tables + 4 * (tableCount + INLINED_CALLS));
    return call < 0 || calls < 0 ? undefined : functionData?.subarray(calls + call * layout.call.size);
  }

  function findLine(index: number, distance: number): Omit<SourceLine, "name"> {
    const [file, line] = [FIELD.files, FIELD.lines].map((field) => lookUp(index, field, distance));
    if (file < 0 || line < 0) return {};
    const path = table.readUInt32LE(units + 4 * (readField(index, FIELD.unit) + file));
    return { file: readText(table, files + path), line };
  }

  function listLines(index: number, distance: number): SourceLine[] {
    const lines: SourceLine[] = [];
    // Each inlined call names an instruction that has the line of the call itself.
    for (let at = distance; ; ) {
      const call = lines.length < MOST_INLINED ? findInlinedCall(index, at) : undefined;
      const name = call ? readText(table, names + call.readInt32LE(layout.call.name)) : readName(index);
      lines.push({ name, ...findLine(index, at) });
      if (!call) return lines;
      at = call.readInt32LE(layout.call.parent);
    }
  }

  /** Reading every name of a large program takes tens of milliseconds. */
  let indexes: Map<string, number[]> | undefined;
  function listIndexes(name: string): number[] {
    if (!indexes) {
      indexes = new Map();
      for (const [index, own] of listNames().entries()) {
        for (const key of new Set([own, own.replace(TYPE_ARGUMENTS, "")])) {
          if (!indexes.has(key)) indexes.set(key, []);
          indexes.get(key)?.push(index);
        }
      }
    }
    return indexes.get(name) ?? [];
  }

  /** The compiler's wrappers have their function's name, and the highest of the numbers that mark special functions. */
  function dropWrappers(chosen: number[]): number[] {
    const readKind = (index: number): number => table[findFields(index) + layout.tables - 4];
    let wrapperKind = 0;
    for (let index = 0; index < count; index++) wrapperKind = Math.max(wrapperKind, readKind(index));
    const real = chosen.filter((index) => readKind(index) !== wrapperKind);
    return real.length > 0 ? real : chosen;
  }

  function findEntry(index: number): number {
    // The first run of bytes has no frame yet. A function that never makes one has no check either.
    const depths = readField(index, FIELD.depths);
    const cursor = new Cursor(table, values + depths);
    const [, firstRun, nextChange] = [cursor.variable(), cursor.variable(), cursor.variable()];
    return findStart(index) + (depths && nextChange ? firstRun : 0);
  }

  const findRange = (index: number): Range => ({ start: findStart(index), end: findStart(index + 1) });

  return {
    listFunctions: () => listNames().map((name, index) => ({ name, ...findRange(index) })),
    find(address) {
      // The table has one extra entry, which gives the end of the last function.
      const index = findLastAtMost(count + 1, findStart, address);
      if (index < 0 || index === count) return undefined;
      const [name, distance] = [readName(index), address - findStart(index)];
      let lines: SourceLine[] | undefined;
      return {
        name,
        depth: Math.max(lookUp(index, FIELD.depths, distance), 0),
        listLines() {
          lines ??= unlessMalformed(() => listLines(index, distance)) ?? [{ name }];
          return lines;
        },
      };
    },
    findFunction: (name) => dropWrappers(listIndexes(name)).map(findRange)[0],
    listEntries: (name) => dropWrappers(listIndexes(name)).map(findEntry),
  };
}
