// The "newc" form of cpio, in which Linux takes an initrd.

export interface CpioMember {
  name: string;
  mode: number;
  data?: Buffer;
  device?: [major: number, minor: number];
}

const MAGIC = "070701";
/** The magic and 13 fields of eight hex digits each. */
const HEADER_BYTES = 110;

/** Writes an archive with no times, in which root owns everything. */
export function encodeCpio(members: CpioMember[]): Buffer {
  const pad = (data: Buffer): Buffer[] => [data, Buffer.alloc(-data.length & 3)];
  const all: CpioMember[] = [...members, { name: "TRAILER!!!", mode: 0 }];
  return Buffer.concat(
    all.flatMap(({ name, mode, data = Buffer.alloc(0), device = [0, 0] }, index) => {
      const fields = [index + 1, mode, 0, 0, 1, 0, data.length, 0, 0, ...device, name.length + 1, 0];
      const header = `${MAGIC}${fields.map((field) => field.toString(16).padStart(8, "0")).join("")}${name}\0`;
      return [...pad(Buffer.from(header)), ...pad(data)];
    }),
  );
}

/** Gives the offsets of each member's data. It stops at the first bytes that are not a member's header. */
export function* locateCpioMembers(archive: Buffer): Generator<{ name: string; start: number; end: number }> {
  const align = (offset: number): number => offset + (-offset & 3);
  for (let at = 0; ; ) {
    const header = archive.toString("latin1", at, at + HEADER_BYTES);
    if (!header.startsWith(MAGIC) || !/^[0-9a-f]{110}$/.test(header)) return;
    const readField = (index: number): number =>
      Number.parseInt(header.slice(6 + 8 * index, 14 + 8 * index), 16);
    const nameEnd = at + HEADER_BYTES + readField(11);
    const start = align(nameEnd);
    const end = start + readField(6);
    if (end > archive.length) return;
    yield { name: archive.toString("latin1", at + HEADER_BYTES, nameEnd - 1), start, end };
    at = align(end);
  }
}
