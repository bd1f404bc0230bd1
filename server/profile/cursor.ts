/** Reads little-endian values in sequence. Reading past the end throws a RangeError. */
export class Cursor {
  readonly bytes: Buffer;
  at: number;

  constructor(bytes: Buffer, at = 0) {
    this.bytes = bytes;
    this.at = at;
  }

  /**
   * Reads `size` bytes. An eight-byte value is exact up to 2^53, which covers every address of user space.
   */
  unsigned(size: number): number {
    this.at += size;
    return size === 8 ? readWord(this.bytes, this.at - 8) : this.bytes.readUIntLE(this.at - size, size);
  }

  signed(size: number): number {
    this.at += size;
    if (size === 8) return Number(this.bytes.readBigInt64LE(this.at - 8));
    return this.bytes.readIntLE(this.at - size, size);
  }

  /** Reads a number of variable length, in the LEB128 encoding. */
  variable(isSigned = false): number {
    let [value, scale, byte] = [0, 1, 0];
    do {
      byte = this.bytes.readUInt8(this.at++);
      value += (byte & 0x7f) * scale;
      scale *= 128;
    } while (byte & 0x80);
    return isSigned && byte & 0x40 ? value - scale : value;
  }

  take(size: number): Buffer {
    this.at += size;
    return this.bytes.subarray(this.at - size, this.at);
  }

  text(): string {
    const end = this.bytes.indexOf(0, this.at);
    const text = this.take((end < 0 ? this.bytes.length : end) - this.at).toString();
    this.at++;
    return text;
  }
}

export function readWord(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

/** Every address is exact when it is read with its sign, including the kernel's. */
export function readSignedWord(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readInt32LE(at + 4) * 2 ** 32;
}

export function readText(bytes: Buffer, at: number): string {
  return new Cursor(bytes, at).text();
}

/**
 * Returns undefined if `read` runs past the end of its data. Files come from the guest, and may hold
 * anything.
 */
export function unlessMalformed<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** The last index whose key is at most `wanted`, among keys in rising order; -1 if there is none. */
export function findLastAtMost(count: number, keyAt: (index: number) => number, wanted: number): number {
  let [low, high] = [-1, count];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (keyAt(middle) <= wanted) low = middle;
    else high = middle;
  }
  return low;
}
