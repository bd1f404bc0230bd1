import { Cursor } from "../../../profile/cursor.ts";

/** A byte from this value up is followed by another. */
const CONTINUES = 192;
const MOST_BYTES = 5;

/** Reads HotSpot's compressed numbers, which it calls UNSIGNED5. */
export class NumberReader extends Cursor {
  /** From JDK 20 on no byte is zero, so each stands for one less. */
  readonly #excess: number;

  constructor(bytes: Buffer, version: number) {
    super(bytes);
    this.#excess = version >= 20 ? 1 : 0;
  }

  next(): number {
    for (let value = 0, index = 0; ; index++) {
      const byte = this.unsigned(1);
      value += (byte - this.#excess) * 64 ** index;
      if (byte < CONTINUES || index === MOST_BYTES - 1) return value;
    }
  }

  nextSigned(): number {
    const value = this.next();
    return value % 2 ? -(value + 1) / 2 : value / 2;
  }
}
