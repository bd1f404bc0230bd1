// Finds the entries of .eh_frame, as the Linux Standard Base lays them out.
import { Cursor, unlessMalformed } from "./cursor.ts";
import { type Elf, PT_GNU_EH_FRAME, readFromAddress, type Section } from "./elf.ts";
import { indexRanges, type Lookup, type Range } from "./symbols.ts";

/** A Common Information Entry (CIE): the unwinding data that many functions share. */
export interface Common {
  codeFactor: number;
  dataFactor: number;
  pointerEncoding: number;
  hasAugmentation: boolean;
  /** Whether this is a signal's trampoline, whose caller was interrupted and did not make a call. */
  isSignal: boolean;
  program: Buffer;
}

/** A Frame Description Entry (FDE): how to unwind one function. */
export interface Description extends Range {
  common: Common;
  program: Buffer;
}

const RELATIVE_TO_ITSELF = 0x10;

function readNumber(cursor: Cursor, encoding: number): number {
  const isSigned = (encoding & 8) !== 0;
  if ((encoding & 7) === 1) return cursor.variable(isSigned);
  const size = [8, 0, 2, 4, 8, 8, 8, 8][encoding & 7];
  return isSigned ? cursor.signed(size) : cursor.unsigned(size);
}

function readPointer(cursor: Cursor, encoding: number, base: number): number {
  const ownAddress = base + cursor.at;
  return readNumber(cursor, encoding) + ((encoding & 0x70) === RELATIVE_TO_ITSELF ? ownAddress : 0);
}

function readCommon(cursor: Cursor, end: number): Common {
  cursor.at++; // the version
  const augmentation = cursor.text();
  const [codeFactor, dataFactor] = [cursor.variable(), cursor.variable(true)];
  cursor.variable(); // the return address's column, which is always 16
  const hasAugmentation = augmentation.startsWith("z");
  const data = new Cursor(cursor.take(hasAugmentation ? cursor.variable() : 0));
  let pointerEncoding = 0;
  for (const letter of augmentation) {
    if (letter === "R") pointerEncoding = data.unsigned(1);
    if (letter === "P") readNumber(data, data.unsigned(1));
    if (letter === "L") data.at++;
  }
  const program = cursor.take(end - cursor.at);
  return {
    codeFactor,
    dataFactor,
    pointerEncoding,
    hasAugmentation,
    isSignal: augmentation.includes("S"),
    program,
  };
}

/**
 * Finds .eh_frame. A file without section headers still has the segment .eh_frame_hdr, which points to it.
 */
function findEhFrame(elf: Elf): Section | undefined {
  const section = elf.sections.get(".eh_frame");
  const header = elf.segments.find(({ type }) => type === PT_GNU_EH_FRAME);
  if (section || !header) return section;
  const cursor = new Cursor(elf.bytes.subarray(header.offset), 4);
  return readFromAddress(elf, readPointer(cursor, cursor.bytes[1], header.address));
}

function collectDescriptions({ bytes, address }: Section, found: Description[]): void {
  const commons = new Map<number, Common>();
  for (let at = 0, end = 0; at + 8 <= bytes.length && bytes.readUInt32LE(at) > 0; at = end) {
    const cursor = new Cursor(bytes, at);
    end = at + 4 + cursor.unsigned(4);
    const distance = cursor.unsigned(4);
    if (distance === 0) commons.set(at, readCommon(cursor, end));
    const common = commons.get(at + 4 - distance);
    if (!common) continue;
    const start = readPointer(cursor, common.pointerEncoding, address);
    const size = readNumber(cursor, common.pointerEncoding);
    if (common.hasAugmentation) cursor.take(cursor.variable());
    found.push({ start, end: start + size, common, program: cursor.take(end - cursor.at) });
  }
}

export function listDescriptions(elf: Elf): Description[] {
  const found: Description[] = [];
  unlessMalformed(() => {
    const section = findEhFrame(elf);
    if (section) collectDescriptions(section, found);
  });
  return found;
}

export function indexEhFrame(elf: Elf): Lookup<Description> {
  return indexRanges(listDescriptions(elf));
}
