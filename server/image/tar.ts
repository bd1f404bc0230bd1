import { ByteReader, type Chunks, roundUp } from "./bytes.ts";
import { FormatError } from "./limits.ts";
import { fromBytes, type Metadata } from "./tree.ts";

// We read tars ourselves because tar-stream decodes extended headers as UTF-8, which destroys binary values
// such as file capabilities.

export interface TarEntry {
  type: "file" | "link" | "symlink" | "character" | "block" | "directory" | "fifo";
  /** A byte string, with one character for each byte: see `toBytes` in tree.ts. */
  path: string;
  target: string;
  metadata: Metadata;
  major: number;
  minor: number;
  size: number;
  /** Where the body begins in the stream. */
  offset: number;
  /** The file's content, which can be read only until the next entry is requested. */
  body: AsyncIterable<Buffer>;
}

const BLOCK = 512;
const MAX_EXTENDED_HEADER = 2 ** 20;
/** The most bytes that may follow the end of the archive. */
const MAX_PADDING = 2 ** 24;
const XATTR = "SCHILY.xattr.";
const TYPES: Record<string, TarEntry["type"]> = {
  "\0": "file",
  0: "file",
  1: "link",
  2: "symlink",
  3: "character",
  4: "block",
  5: "directory",
  6: "fifo",
  7: "file",
};

function parseText(block: Buffer, at: number, length: number): string {
  const end = block.indexOf(0, at);
  return block.toString("latin1", at, end < 0 ? at + length : Math.min(end, at + length));
}

function parseNumber(block: Buffer, at: number, length: number): number {
  if (block[at] === 0xff) return 0; // Negative, which only a time before 1970 can be.
  if (block[at] === 0x80)
    return block.subarray(at + 1, at + length).reduce((sum, byte) => sum * 256 + byte, 0);
  return Number.parseInt(parseText(block, at, length).trim() || "0", 8);
}

function checkRange(value: number, limit: number): number {
  if (!(value >= 0 && value < limit)) throw new FormatError("a tar header holds an impossible number");
  return Math.floor(value);
}

export function isTarHeader(block: Buffer): boolean {
  if (block.length < BLOCK) return false;
  let sum = 0;
  for (let at = 0; at < BLOCK; at++) sum += at >= 148 && at < 156 ? 32 : block[at];
  return sum === parseNumber(block, 148, 8);
}

/** Parses a pax extended header, whose records have the form `LENGTH KEY=VALUE\n`. */
function parseExtended(data: Buffer, into: Map<string, string>): void {
  const text = data.toString("latin1");
  for (let at = 0; at < text.length && text[at] !== "\0"; ) {
    const space = text.indexOf(" ", at);
    const equals = text.indexOf("=", space);
    const end = at + Number(text.slice(at, space));
    if (!(space > at && equals > space && end > equals && text[end - 1] === "\n")) {
      throw new FormatError("an extended tar header is damaged");
    }
    into.set(text.slice(space + 1, equals), text.slice(equals + 1, end - 1));
    at = end;
  }
}

function parseHeader(block: Buffer, extended: Map<string, string>): Omit<TarEntry, "offset" | "body"> {
  const number = (key: string, at: number, length: number): number =>
    extended.get(key) ? Number(extended.get(key)) : parseNumber(block, at, length);
  const prefix = block.toString("latin1", 257, 263) === "ustar\0" ? parseText(block, 345, 155) : "";
  const path = extended.get("path") || (prefix && `${prefix}/`) + parseText(block, 0, 100);
  const flag = String.fromCharCode(block[156]);
  if (flag === "S" || [...extended.keys()].some((key) => key.startsWith("GNU.sparse."))) {
    throw new FormatError(
      `${fromBytes(path)} is stored as a sparse file, which the OCI format advises against`,
    );
  }
  const type = TYPES[flag] === "file" && path.endsWith("/") ? "directory" : TYPES[flag];
  if (!type) throw new FormatError(`${fromBytes(path)} has the unknown tar type ${JSON.stringify(flag)}`);
  const metadata: Metadata = {
    mode: parseNumber(block, 100, 8) & 0o7777,
    uid: checkRange(number("uid", 108, 8), 2 ** 32),
    gid: checkRange(number("gid", 116, 8), 2 ** 32),
    mtime: checkRange(Math.max(0, number("mtime", 136, 12)), 2 ** 53),
  };
  for (const [key, value] of extended) {
    if (!key.startsWith(XATTR)) continue;
    metadata.xattrs ??= new Map();
    metadata.xattrs.set(key.slice(XATTR.length), Buffer.from(value, "latin1"));
  }
  return {
    type,
    path,
    target: extended.get("linkpath") || parseText(block, 157, 100),
    metadata,
    major: parseNumber(block, 329, 8) & 0xfff,
    minor: parseNumber(block, 337, 8) & 0xfffff,
    size: type === "file" ? checkRange(number("size", 124, 12), 2 ** 53) : 0,
  };
}

/**
 * Reads ustar, pax and GNU archives. The source is read to its end, so that a source that verifies a checksum
 * gets to do so.
 */
export async function* readTar(source: Chunks): AsyncGenerator<TarEntry> {
  const reader = new ByteReader(source);
  const extended = new Map<string, string>();
  try {
    while (!(await reader.isAtEnd())) {
      await reader.skipTo(roundUp(reader.position, BLOCK));
      if (await reader.isAtEnd()) break;
      const block = await reader.read(BLOCK);
      if (block.every((byte) => byte === 0)) break;
      if (!isTarHeader(block))
        throw new FormatError(`there is no tar header at byte ${reader.position - BLOCK}`);
      const flag = String.fromCharCode(block[156]);
      if ("xgLK".includes(flag)) {
        const data = await reader.read(checkRange(parseNumber(block, 124, 12), MAX_EXTENDED_HEADER));
        if (flag === "x") parseExtended(data, extended);
        else if (flag !== "g")
          extended.set(flag === "L" ? "path" : "linkpath", parseText(data, 0, data.length));
        continue;
      }
      const header = parseHeader(block, extended);
      const offset = reader.position;
      extended.clear();
      yield { ...header, offset, body: reader.stream(header.size) };
      await reader.skipTo(offset + header.size);
    }
    const limit = reader.position + MAX_PADDING;
    while (!(await reader.isAtEnd())) {
      await reader.readSome(MAX_PADDING);
      if (reader.position > limit) throw new FormatError("it goes on long after the end of its tar");
    }
  } finally {
    await reader.close();
  }
}
