import { PAGE_SIZE } from "../machine/machine.ts";
import { readSignedWord } from "../profile/cursor.ts";

/** One read gives at most this many bytes, since sizes may come from the guest. */
const MOST_BYTES = 16 << 20;

/** Gives the page that begins at an address, or undefined if there is none. */
export type ReadPage = (address: number) => Buffer | undefined;

/**
 * One address space at one instant. Words are signed, which makes every valid address an exact number: the kernel's
 * are negative. A number that cannot be read is NaN, and so is anything that is read through it.
 */
export class Memory {
  readonly #readPage: ReadPage;
  readonly #pages = new Map<number, Buffer | undefined>();

  constructor(readPage: ReadPage) {
    this.#readPage = readPage;
  }

  #findPage(start: number): Buffer | undefined {
    if (!this.#pages.has(start)) this.#pages.set(start, this.#readPage(start));
    return this.#pages.get(start);
  }

  /** Reads as many of these bytes as can be read, from the first on. The result must not be changed. */
  readSome(address: number, size: number): Buffer {
    const parts: Buffer[] = [];
    const end = Number.isSafeInteger(address) ? address + Math.min(size, MOST_BYTES) : Number.NaN;
    for (let at = address; at < end; ) {
      const start = Math.floor(at / PAGE_SIZE) * PAGE_SIZE;
      const page = this.#findPage(start);
      if (!page) break;
      parts.push(page.subarray(at - start, end - start));
      at = start + PAGE_SIZE;
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }

  read(address: number, size: number): Buffer | undefined {
    const bytes = this.readSome(address, size);
    return bytes.length === size ? bytes : undefined;
  }

  word(address: number): number {
    const bytes = this.read(address, 8);
    return bytes ? readSignedWord(bytes, 0) : Number.NaN;
  }

  /** `size` is at most 6. */
  unsigned(address: number, size: number): number {
    return this.read(address, size)?.readUIntLE(0, size) ?? Number.NaN;
  }

  signed(address: number, size: number): number {
    return this.read(address, size)?.readIntLE(0, size) ?? Number.NaN;
  }

  /** Reads a C string of at most `most` bytes. */
  text(address: number, most: number): string {
    const bytes = this.readSome(address, most);
    const end = bytes.indexOf(0);
    return bytes.toString("utf8", 0, end < 0 ? bytes.length : end);
  }
}
