// gdb steps over a call by way of the start of its function. In a stripped library, such as Debian's libc, most
// functions have no symbol to give that start, and a step backwards would run on to the beginning of history. So gdb gets
// a copy of each stripped file with a table of symbols, named as stacks name such functions: `libc.so.6+0x891f5`.
import { posix } from "node:path";
import type { Binary } from "../../profile/binary.ts";
import { readWord } from "../../profile/cursor.ts";
import { listDescriptions } from "../../profile/eh-frame.ts";
import { type Elf, listFunctions } from "../../profile/elf.ts";
import { indexRanges, type Named } from "../../profile/symbols.ts";

/** Byte offsets in the file's header, in a section's header and in a symbol. */
const FILE = { sections: 40, sectionCount: 60, namesSection: 62 };
const SECTION = {
  name: 0,
  type: 4,
  address: 16,
  offset: 24,
  size: 32,
  link: 40,
  info: 44,
  entrySize: 56,
  end: 64,
};
const SYMBOL = { name: 0, info: 4, section: 6, value: 8, size: 16, end: 24 };
const [SHT_SYMTAB, SHT_STRTAB, LOCAL_FUNCTION] = [2, 3, 2];
const MOST_SECTIONS = 0xff00 - 2;
const NEW_NAMES = ".symtab\0.strtab\0";

function listNameless(elf: Elf, path: string): Named[] {
  const findSymbol = indexRanges(listFunctions(elf));
  return listDescriptions(elf)
    .filter(({ start }) => !findSymbol(start))
    .map(({ start, end }) => ({ start, end, name: `${posix.basename(path)}+0x${start.toString(16)}` }));
}

/** gdb ignores the dynamic symbols of a file that has others, so the table repeats those after the new ones. */
function packSymbols(
  { sections }: Elf,
  functions: Named[],
  section: number,
): { symbols: Buffer; names: Buffer } {
  // The first symbol and the first name are empty.
  const [dynamic, dynamicNames] = [".dynsym", ".dynstr"].map(
    (name) => sections.get(name)?.bytes ?? Buffer.alloc(1),
  );
  const symbols = Buffer.alloc((functions.length + 1) * SYMBOL.end);
  let nameAt = dynamicNames.length;
  for (const [index, { name, start, end }] of functions.entries()) {
    const symbol = symbols.subarray((index + 1) * SYMBOL.end);
    symbol.writeUInt32LE(nameAt, SYMBOL.name);
    symbol[SYMBOL.info] = LOCAL_FUNCTION;
    symbol.writeUInt16LE(section, SYMBOL.section);
    symbol.writeBigUInt64LE(BigInt(start), SYMBOL.value);
    symbol.writeBigUInt64LE(BigInt(end - start), SYMBOL.size);
    nameAt += Buffer.byteLength(name) + 1;
  }
  return {
    symbols: Buffer.concat([symbols, dynamic.subarray(SYMBOL.end)]),
    names: Buffer.concat([dynamicNames, Buffer.from(functions.map(({ name }) => `${name}\0`).join(""))]),
  };
}

/** Appends the new tables, and then a new list of sections, which the file's header is made to point to. */
function appendSymbols(elf: Elf, functions: Named[], textAddress: number): Buffer {
  const { bytes } = elf;
  const count = bytes.readUInt16LE(FILE.sectionCount);
  if (count > MOST_SECTIONS) return bytes;
  const listed = bytes.subarray(readWord(bytes, FILE.sections)).subarray(0, count * SECTION.end);
  const list = Buffer.concat([listed], (count + 2) * SECTION.end);
  const headers = Array.from({ length: count + 2 }, (_, index) => list.subarray(index * SECTION.end));
  const text = headers.findLastIndex((header) => readWord(header, SECTION.address) === textAddress);
  const namesHeader = list.subarray(bytes.readUInt16LE(FILE.namesSection) * SECTION.end);
  const oldNames = bytes
    .subarray(readWord(namesHeader, SECTION.offset))
    .subarray(0, readWord(namesHeader, SECTION.size));
  const { symbols, names } = packSymbols(elf, functions, text);
  const [symbolsHeader, stringsHeader] = headers.slice(count);

  const parts = [bytes, Buffer.alloc(-bytes.length & 7)];
  const measure = (): bigint => BigInt(parts.reduce((sum, { length }) => sum + length, 0));
  function place(header: Buffer, contents: Buffer): void {
    header.writeBigUInt64LE(measure(), SECTION.offset);
    header.writeBigUInt64LE(BigInt(contents.length), SECTION.size);
    parts.push(contents, Buffer.alloc(-contents.length & 7));
  }
  place(symbolsHeader, symbols);
  place(stringsHeader, names);
  // The debug file that the link names is not there, and gdb would print each place in which it looks for it.
  const keptNames = oldNames.toString("latin1").replace(".gnu_debuglink\0", ".old_debuglink\0");
  place(namesHeader, Buffer.from(keptNames + NEW_NAMES, "latin1"));
  symbolsHeader.writeUInt32LE(oldNames.length, SECTION.name);
  symbolsHeader.writeUInt32LE(SHT_SYMTAB, SECTION.type);
  symbolsHeader.writeUInt32LE(count + 1, SECTION.link);
  // This is the index of the first symbol that is not local.
  symbolsHeader.writeUInt32LE(functions.length + 1, SECTION.info);
  symbolsHeader.writeUInt32LE(SYMBOL.end, SECTION.entrySize);
  stringsHeader.writeUInt32LE(oldNames.length + NEW_NAMES.indexOf(".strtab"), SECTION.name);
  stringsHeader.writeUInt32LE(SHT_STRTAB, SECTION.type);

  const copy = Buffer.concat([...parts, list]);
  copy.writeBigUInt64LE(measure(), FILE.sections);
  copy.writeUInt16LE(count + 2, FILE.sectionCount);
  return copy;
}

/** Gives the bytes that gdb is to read for a program or library. A damaged file throws a RangeError. */
export function nameFunctions({ elf, debug, go }: Binary, path: string): Buffer | undefined {
  const text = elf?.sections.get(".text");
  if (!elf || !text || debug || elf.sections.has(".symtab")) return elf?.bytes;
  const isInText = ({ start, end }: Named): boolean =>
    text.address <= start && start < end && end <= text.address + text.bytes.length;
  const functions = [...(go?.listFunctions() ?? []), ...listNameless(elf, path)];
  return appendSymbols(elf, functions.filter(isInText), text.address);
}
