// Reads objects in V8's heap. A pointer to one is its address plus 1, or plus 3 if it is weak. A small integer is kept
// in the upper half of a word.
import type { Memory } from "../../memory.ts";
import type { Layout } from "./layout.ts";

const MAP_TYPE = 12;
const ARRAY = { length: 8, items: 16 };
const STRING = { length: 12, first: 16, second: 24 };
/** A string's type has its form in the lowest three bits. */
const FORM = { MASK: 7, FLAT: 0, JOINED: 1, EXTERNAL: 2, SLICED: 3, THIN: 5 };
const STRING_TYPE = { ONE_BYTE: 8, UNCACHED: 16, END: 128 };
const MOST_PIECES = 1024;
const MOST_ARRAY_BYTES = 1 << 20;

export function toInteger(word: number): number {
  return word % 2 ** 32 === 0 ? word / 2 ** 32 : Number.NaN;
}

/** One process's heap at one instant. */
export class Heap {
  readonly memory: Memory;
  readonly layout: Layout;

  constructor(memory: Memory, layout: Layout) {
    this.memory = memory;
    this.layout = layout;
  }

  /** The address of a field, or NaN if `object` is no pointer. */
  at(object: number, offset: number): number {
    return object % 2 === 1 ? object - (object % 4) + offset : Number.NaN;
  }

  get(object: number, offset: number): number {
    return this.memory.word(this.at(object, offset));
  }

  /** The type of the objects that have this map. */
  readMapType(map: number): number {
    return this.memory.unsigned(this.at(map, MAP_TYPE), 2);
  }

  is(object: number, type: keyof Layout["types"]): boolean {
    return this.readMapType(this.get(object, 0)) === this.layout.types[type];
  }

  getItem(array: number, index: number): number {
    return index < toInteger(this.get(array, ARRAY.length))
      ? this.get(array, ARRAY.items + 8 * index)
      : Number.NaN;
  }

  /** The contents of an array of bytes, which begin at `start`. */
  readBytes(array: number, start: number = ARRAY.items): Buffer {
    const length = toInteger(this.get(array, ARRAY.length));
    return this.memory.readSome(this.at(array, start), Math.min(length, MOST_ARRAY_BYTES));
  }

  /** Gives at most the first `most` characters, or undefined if `string` is not a string that can be read. */
  readString(string: number, most: number): string | undefined {
    let text = "";
    const pending = [{ piece: string, skip: 0, take: most }];
    for (let left = MOST_PIECES; pending.length > 0 && text.length < most; left--) {
      const { piece, skip, take } = pending.pop() as (typeof pending)[number];
      const type = this.readMapType(this.get(piece, 0));
      if (left === 0 || !(type < STRING_TYPE.END)) return undefined;
      const length = Math.min(
        this.memory.signed(this.at(piece, STRING.length), 4) - skip,
        take,
        most - text.length,
      );
      const [first, second] = [this.get(piece, STRING.first), this.get(piece, STRING.second)];
      const form = type & FORM.MASK;
      if (form === FORM.JOINED) pending.push({ piece: second, skip, take }, { piece: first, skip, take });
      else if (form === FORM.SLICED) pending.push({ piece: first, skip: toInteger(second), take: length });
      else if (form === FORM.THIN) pending.push({ piece: first, skip, take });
      else {
        if (form === FORM.EXTERNAL && type & STRING_TYPE.UNCACHED) return undefined;
        const size = type & STRING_TYPE.ONE_BYTE ? 1 : 2;
        const start = form === FORM.FLAT ? this.at(piece, STRING.first) : second;
        text += this.memory
          .readSome(start + skip * size, length * size)
          .toString(size === 1 ? "latin1" : "utf16le");
      }
    }
    return text;
  }
}
