// Reads objects in Java's heap: their classes, and the fields that refer to other objects.
import { unlessMalformed } from "../../../profile/cursor.ts";
import { NumberReader } from "./numbers.ts";
import type { Jvm } from "./structs.ts";

const MOST_SUPERCLASSES = 64;
const MOST_FIELDS_BYTES = 1 << 16;
/** A compact header has the class in its top 22 bits. These are the top bits of its upper half. */
const COMPACT_CLASS_SHIFT = 10;
/** Before JDK 21 a field is described by six 16-bit numbers, and the last two are its offset above a tag. */
const FIELD_RECORD = { size: 12, name: 2, offset: 8, tagBits: 2 };
/** From JDK 21 on, each of these bits in a field's flags adds one number to its description. */
const OPTIONAL_NUMBERS = [1, 4, 16];

type Field = { name: number; offset: number };

function readStreamedFields(reader: NumberReader): Field[] {
  const [count] = [reader.next(), reader.next()];
  const fields: Field[] = [];
  while (fields.length < count) {
    const [name, , offset, , flags] = Array.from({ length: 5 }, () => reader.next());
    for (const bit of OPTIONAL_NUMBERS) if (flags & bit) reader.next();
    fields.push({ name, offset });
  }
  return fields;
}

function listFields(jvm: Jvm, klass: number): Field[] {
  const stream = jvm.get(klass, "InstanceKlass::_fieldinfo_stream");
  const array = stream || jvm.get(klass, "InstanceKlass::_fields");
  const size = stream
    ? jvm.get(array, "Array<int>::_length")
    : FIELD_RECORD.size * jvm.get(klass, "InstanceKlass::_java_fields_count");
  const bytes = jvm.memory.readSome(jvm.at(array, "Array<u1>::_data"), Math.min(size, MOST_FIELDS_BYTES));
  if (stream) return unlessMalformed(() => readStreamedFields(new NumberReader(bytes, jvm.version))) ?? [];
  return Array.from({ length: Math.floor(bytes.length / FIELD_RECORD.size) }, (_, index) => ({
    name: bytes.readUInt16LE(index * FIELD_RECORD.size + FIELD_RECORD.name),
    offset: bytes.readUInt32LE(index * FIELD_RECORD.size + FIELD_RECORD.offset) >>> FIELD_RECORD.tagBits,
  }));
}

export class JavaHeap {
  readonly #jvm: Jvm;
  readonly #flags: Map<string, boolean>;

  constructor(jvm: Jvm) {
    this.#jvm = jvm;
    this.#flags = jvm.readFlags([
      "UseCompressedOops",
      "UseCompressedClassPointers",
      "UseCompactObjectHeaders",
    ]);
  }

  /** Widens a 32-bit pointer, whose base and shift have had three homes. */
  #widen(narrow: number, owner: string, kind: string): number {
    const [base, shift] = ["_base", "_shift"].map((name) =>
      this.#jvm.getStatic(
        `${owner}::${name}`,
        `${owner}::_narrow_${kind}.${name}`,
        `Universe::_narrow_${kind}.${name}`,
      ),
    );
    return narrow && base + narrow * 2 ** shift;
  }

  findClass(object: number): number {
    const { memory } = this.#jvm;
    if (this.#flags.get("UseCompressedClassPointers") === false) return memory.word(object + 8);
    const narrow = this.#flags.get("UseCompactObjectHeaders")
      ? memory.unsigned(object + 4, 4) >>> COMPACT_CLASS_SHIFT
      : memory.unsigned(object + 8, 4);
    return this.#widen(narrow, "CompressedKlassPointers", "klass");
  }

  /** Follows the field that the class `owner` declares. Gives NaN if the object is not of that class. */
  follow(object: number, owner: string, field: string): number {
    const jvm = this.#jvm;
    let klass = this.findClass(object);
    for (let left = MOST_SUPERCLASSES; jvm.readClassName(klass) !== owner; left--) {
      if (!(klass > 0) || left === 0) return Number.NaN;
      klass = jvm.get(klass, "Klass::_super");
    }
    const pool = jvm.get(klass, "InstanceKlass::_constants");
    const found = listFields(jvm, klass).find(({ name }) => jvm.readConstant(pool, name) === field);
    const slot = object + (found?.offset ?? Number.NaN);
    if (!this.#flags.get("UseCompressedOops")) return jvm.memory.word(slot);
    return this.#widen(jvm.memory.unsigned(slot, 4), "CompressedOops", "oop");
  }
}
