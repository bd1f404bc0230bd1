// HotSpot describes its own structs for debuggers, in tables that it exports. They are read from its memory, since
// the dynamic linker fills them in.
import type { Memory } from "../../memory.ts";

interface Field {
  /** A static field has its address here. */
  offset: number;
  size: number;
  isSigned: boolean;
}

export interface Structs {
  /** By names such as `Method::_constMethod`. */
  fields: Map<string, Field>;
  sizes: Map<string, number>;
}

const MOST_ENTRIES = 8192;
const MOST_NAME_BYTES = 128;
const MOST_FLAGS = 8192;
/** Fields have moved between these classes and the ones that we name them by. */
const ALIASES = new Map([
  ["CompiledMethod", "nmethod"],
  ["Thread", "JavaThread"],
  ["GenericGrowableArray", "GrowableArrayBase"],
]);

/** `readExport` gives the word in an exported variable. */
export function readStructs(memory: Memory, readExport: (name: string) => number): Structs {
  /** Gives each entry of a table as a function from a column's name to its address. */
  function listEntries(table: "Struct" | "Type"): ((column: string) => number)[] {
    const [first, stride] = [`${table}s`, `${table}EntryArrayStride`].map((name) =>
      readExport(`gHotSpotVM${name}`),
    );
    const entries: ((column: string) => number)[] = [];
    while (entries.length < MOST_ENTRIES) {
      const start = first + entries.length * stride;
      const entry = (column: string): number => start + readExport(`gHotSpotVM${table}Entry${column}Offset`);
      if (!memory.word(entry("TypeName"))) break;
      entries.push(entry);
    }
    return entries;
  }

  const readName = (pointer: number): string => memory.text(memory.word(pointer), MOST_NAME_BYTES);
  const sizes = new Map(
    listEntries("Type").map((entry) => [readName(entry("TypeName")), memory.word(entry("Size"))]),
  );
  const fields = new Map<string, Field>();
  for (const entry of listEntries("Struct")) {
    const [struct, name, declared] = ["TypeName", "FieldName", "TypeString"].map((column) =>
      readName(entry(column)),
    );
    const type = declared.replace(/^(const|volatile) /, "");
    fields.set(`${ALIASES.get(struct) ?? struct}::${name}`, {
      offset: memory.word(entry(memory.unsigned(entry("IsStatic"), 4) ? "Address" : "Offset")),
      size: sizes.get(type) ?? 8,
      isSigned: !type.startsWith("u"),
    });
  }
  return { fields, sizes };
}

/** One JVM at one instant. A field that its version lacks reads as NaN, like anything else that cannot be read. */
export class Jvm {
  readonly memory: Memory;
  readonly #structs: Structs;

  constructor(memory: Memory, structs: Structs) {
    this.memory = memory;
    this.#structs = structs;
  }

  has(field: string): boolean {
    return this.#structs.fields.has(field);
  }

  sizeOf(struct: string): number {
    return this.#structs.sizes.get(struct) ?? Number.NaN;
  }

  /** The address of a field of the struct at `base`. */
  at(base: number, field: string): number {
    return base + (this.#structs.fields.get(field)?.offset ?? Number.NaN);
  }

  get(base: number, field: string): number {
    const { offset = Number.NaN, size = 8, isSigned = false } = this.#structs.fields.get(field) ?? {};
    if (![1, 2, 4].includes(size)) return this.memory.word(base + offset);
    return isSigned ? this.memory.signed(base + offset, size) : this.memory.unsigned(base + offset, size);
  }

  /** The value of the first of these static fields that this version has. */
  getStatic(...names: string[]): number {
    return this.get(0, names.find((name) => this.has(name)) ?? "");
  }

  /** Such as 17. */
  get version(): number {
    return this.getStatic("Abstract_VM_Version::_vm_major_version");
  }

  /** The text of a `Symbol`, which is how HotSpot keeps the names in class files. */
  readSymbol(symbol: number): string | undefined {
    const length = Math.min(this.get(symbol, "Symbol::_length"), 1024);
    return length > 0 ? this.memory.read(this.at(symbol, "Symbol::_body"), length)?.toString() : undefined;
  }

  /** The name that a class's pool of constants has at an index. */
  readConstant(pool: number, index: number): string | undefined {
    return index > 0
      ? this.readSymbol(this.memory.word(pool + this.sizeOf("ConstantPool") + 8 * index))
      : undefined;
  }

  readClassName(klass: number): string | undefined {
    return this.readSymbol(this.get(klass, "Klass::_name"))?.replaceAll("/", ".");
  }

  /** Those of the JVM's boolean `-XX` options with these names that it has. */
  readFlags(names: string[]): Map<string, boolean> {
    const [first, count] = [this.getStatic("JVMFlag::flags"), this.getStatic("JVMFlag::numFlags")];
    const flags = new Map<string, boolean>();
    for (let index = 0; index < Math.min(count, MOST_FLAGS); index++) {
      const flag = first + index * this.sizeOf("JVMFlag");
      const name = this.memory.text(this.get(flag, "JVMFlag::_name"), MOST_NAME_BYTES);
      if (names.includes(name))
        flags.set(name, this.memory.unsigned(this.get(flag, "JVMFlag::_addr"), 1) === 1);
    }
    return flags;
  }
}
