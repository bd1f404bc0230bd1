import { inflateRawSync } from "node:zlib";

const END_MARK = Buffer.from("PK\x05\x06", "latin1");
const END_MARK_64 = Buffer.from("PK\x06\x06", "latin1");
const ENTRY_MARK = 0x02014b50;
const STORED = 0;
/** An entry that unpacks to more bytes than this is refused. */
const MAX_ENTRY_BYTES = 512 << 20;

export interface ZipEntry {
  name: string;
  read(): Buffer;
}

/** Lists a zip archive that is in memory, such as a jar. Throws if it is damaged. */
export function* listZip(zip: Buffer): Generator<ZipEntry> {
  const end = zip.lastIndexOf(END_MARK);
  if (end < 0) throw new Error("it is not a zip archive");
  // An archive of over 65,535 entries has a second end record, of 56 bytes, and a locator of 20 before the usual one.
  const end64 = end - 76;
  const directoryEnd = end64 >= 0 && zip.subarray(end64, end64 + 4).equals(END_MARK_64) ? end64 : end;
  const directory = directoryEnd - zip.readUInt32LE(end + 12);
  // An executable jar has a script in front, which its offsets may not count.
  const shift = directory - zip.readUInt32LE(end + 16);
  for (let at = directory; at < directoryEnd; ) {
    if (zip.readUInt32LE(at) !== ENTRY_MARK) throw new Error("its list of entries is damaged");
    const [method, nameSize, extraSize, commentSize] = [10, 28, 30, 32].map((field) =>
      zip.readUInt16LE(at + field),
    );
    const [size, header] = [zip.readUInt32LE(at + 20), zip.readUInt32LE(at + 42) + shift];
    yield {
      name: zip.toString("utf8", at + 46, at + 46 + nameSize),
      read() {
        const start = header + 30 + zip.readUInt16LE(header + 26) + zip.readUInt16LE(header + 28);
        const data = zip.subarray(start, start + size);
        return method === STORED ? data : inflateRawSync(data, { maxOutputLength: MAX_ENTRY_BYTES });
      },
    };
    at += 46 + nameSize + extraSize + commentSize;
  }
}
