import { readText, readWord } from "./cursor.ts";
import type { Named, Range } from "./symbols.ts";

export const PT_LOAD = 1;
export const PT_NOTE = 4;
export const PT_GNU_EH_FRAME = 0x6474e550;
const SHT_NOBITS = 8;
const SYMBOL_SIZE = 24;
/** STT_OBJECT, STT_FUNC, and STT_GNU_IFUNC, which is code that chooses a version of a function for the CPU. */
const SYMBOL_TYPES: Record<number, ElfSymbol["type"]> = { 1: "variable", 2: "function", 10: "chooser" };

export interface ElfSymbol extends Named {
  type: "variable" | "function" | "chooser";
}

export interface Segment {
  type: number;
  offset: number;
  address: number;
  size: number;
  isExecutable: boolean;
}

export interface Section {
  address: number;
  bytes: Buffer;
}

export interface Elf {
  bytes: Buffer;
  segments: Segment[];
  sections: Map<string, Section>;
}

/** The first bytes of a 64-bit, little-endian ELF file. */
export const ELF_MAGIC: Buffer = Buffer.from("\x7fELF\x02\x01", "latin1");

export function readSegments(bytes: Buffer): Segment[] {
  return Array.from({ length: bytes.readUInt16LE(56) }, (_, index) => {
    const at = readWord(bytes, 32) + index * 56;
    const [offset, address, size] = [8, 16, 32].map((field) => readWord(bytes, at + field));
    return { type: bytes.readUInt32LE(at), offset, address, size, isExecutable: (bytes[at + 4] & 1) === 1 };
  });
}

function readSections(bytes: Buffer): Map<string, Section> {
  const [table, count] = [readWord(bytes, 40), bytes.readUInt16LE(60)];
  const sections = new Map<string, Section>();
  if (count === 0 || table + count * 64 > bytes.length) return sections;
  const names = readWord(bytes, table + bytes.readUInt16LE(62) * 64 + 24);
  for (let at = table; at < table + count * 64; at += 64) {
    if (bytes.readUInt32LE(at + 4) === SHT_NOBITS) continue;
    const [address, offset, size] = [16, 24, 32].map((field) => readWord(bytes, at + field));
    const name = readText(bytes, names + bytes.readUInt32LE(at));
    sections.set(name, { address, bytes: bytes.subarray(offset, offset + size) });
  }
  return sections;
}

export function parseElf(bytes: Buffer): Elf | undefined {
  if (!bytes.subarray(0, ELF_MAGIC.length).equals(ELF_MAGIC)) return undefined;
  return { bytes, segments: readSegments(bytes), sections: readSections(bytes) };
}

/** The address at which the linker placed a byte of the file. */
export function findAddress({ segments }: Elf, offset: number): number | undefined {
  const found = segments.find((s) => s.type === PT_LOAD && s.offset <= offset && offset < s.offset + s.size);
  return found && found.address + offset - found.offset;
}

function findSegment({ segments }: Elf, address: number): Segment | undefined {
  return segments.find((s) => s.type === PT_LOAD && s.address <= address && address < s.address + s.size);
}

/** The offset in the file of the byte that the linker placed at an address. */
export function findOffset(elf: Elf, address: number): number | undefined {
  const found = findSegment(elf, address);
  return found && found.offset + address - found.address;
}

/** How far from its linked addresses a file was loaded, given a mapping of its code. */
export function findLoadBias({ segments }: Elf, { start, end, offset }: Range & { offset: number }): number {
  // A mapping begins at a page boundary, so its first bytes may belong to the segment before.
  const code = segments.find(
    (s) =>
      s.isExecutable && s.type === PT_LOAD && s.offset < offset + end - start && offset < s.offset + s.size,
  );
  return code ? start - offset - (code.address - code.offset) : Number.NaN;
}

/** The bytes from an address to the end of its segment. */
export function readFromAddress(elf: Elf, address: number): Section | undefined {
  const found = findSegment(elf, address);
  if (!found) return undefined;
  return {
    address,
    bytes: elf.bytes.subarray(found.offset + address - found.address, found.offset + found.size),
  };
}

/** Lists the symbols that a file defines. */
export function listSymbols({ sections }: Elf): ElfSymbol[] {
  const symbols: ElfSymbol[] = [];
  for (const pair of [
    [".dynsym", ".dynstr"],
    [".symtab", ".strtab"],
  ]) {
    const [table, names] = pair.map((name) => sections.get(name)?.bytes);
    if (!table || !names) continue;
    for (let at = 0; at + SYMBOL_SIZE <= table.length; at += SYMBOL_SIZE) {
      const type = SYMBOL_TYPES[table[at + 4] & 15];
      if (!type || table.readUInt16LE(at + 6) === 0) continue;
      const start = readWord(table, at + 8);
      const [name] = readText(names, table.readUInt32LE(at)).split("@", 1);
      symbols.push({ start, end: start + readWord(table, at + 16), name, type });
    }
  }
  return symbols;
}

/**
 * Lists a file's functions, longest name first. Among aliases such as `__libc_write` and `write`,
 * `indexRanges` then picks the shortest.
 */
export function listFunctions(elf: Elf): Named[] {
  return listSymbols(elf)
    .filter(({ type, start, end }) => type !== "variable" && end > start)
    .sort((a, b) => b.name.length - a.name.length);
}

/**
 * Gives a lookup of the symbols of a file that exports `marker`, which is how a language's runtime is recognized.
 * Only the names that match `wanted` are kept. Looking for the marker is quick, and most files end there.
 */
export function indexSymbolsIfExporting(
  elf: Elf,
  marker: string,
  wanted: RegExp,
): Map<string, ElfSymbol> | undefined {
  if (!elf.sections.get(".dynstr")?.bytes.includes(`${marker}\0`)) return undefined;
  const symbols = listSymbols(elf).filter(({ name }) => wanted.test(name));
  const byName = new Map(symbols.map((symbol) => [symbol.name, symbol]));
  return byName.has(marker) ? byName : undefined;
}

export function readBuildId({ sections }: Elf): string | undefined {
  return sections.get(".note.gnu.build-id")?.bytes.toString("hex", 16);
}

export function readDebugLink({ sections }: Elf): string | undefined {
  const link = sections.get(".gnu_debuglink");
  return link && readText(link.bytes, 0);
}
