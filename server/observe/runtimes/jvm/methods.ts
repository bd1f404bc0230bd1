// Names a Java method, and finds the line of one of its bytecodes.
import { unlessMalformed } from "../../../profile/cursor.ts";
import type { RawFrame } from "../../../profile/frame-table.ts";
import type { Range } from "../../../profile/symbols.ts";
import { NumberReader } from "./numbers.ts";
import type { Jvm } from "./structs.ts";

const HAS_LINES = 1;
/** An entry of the table of lines that begins with this byte has its two changes as whole numbers. */
const LONG_ENTRY = 0xff;
const MOST_TABLE_BYTES = 1 << 18;

/** A method's bytecodes follow its `ConstMethod`, and its table of lines follows them. */
export function findBytecodes(jvm: Jvm, method: number): Range {
  const constant = jvm.get(method, "Method::_constMethod");
  const start = constant + jvm.sizeOf("ConstMethod");
  return { start, end: start + jvm.get(constant, "ConstMethod::_code_size") };
}

/** The entries are in no order, so the nearest one at or before the bytecode counts. */
function searchLines(table: NumberReader, wanted: number): number | undefined {
  let best: { index: number; line: number } | undefined;
  for (let index = 0, line = 0, byte = table.unsigned(1); byte !== 0; byte = table.unsigned(1)) {
    index += byte === LONG_ENTRY ? table.nextSigned() : byte >> 3;
    line += byte === LONG_ENTRY ? table.nextSigned() : byte & 7;
    if (index === wanted) return line;
    if (index < wanted && index >= (best?.index ?? 0)) best = { index, line };
  }
  return best?.line;
}

export function findLine(jvm: Jvm, method: number, bytecode: number): number | undefined {
  const constant = jvm.get(method, "Method::_constMethod");
  const flags = jvm.get(
    constant,
    jvm.has("ConstMethod::_flags") ? "ConstMethod::_flags" : "ConstMethod::_flags._flags",
  );
  if (!(flags & HAS_LINES)) return undefined;
  const { end } = findBytecodes(jvm, method);
  const size = constant + 8 * jvm.get(constant, "ConstMethod::_constMethod_size") - end;
  const table = jvm.memory.readSome(end, Math.min(size, MOST_TABLE_BYTES));
  return unlessMalformed(() => searchLines(new NumberReader(table, jvm.version), Math.max(bytecode, 0)));
}

/** Gives undefined if there is no method at that address. */
export type NameMethod = (jvm: Jvm, method: number) => RawFrame | undefined;

/** Makes a function that remembers names, since each takes reads of five more pages. */
export function createMethodNamer(): NameMethod {
  const known = new Map<string, RawFrame>();
  return (jvm, method) => {
    const constant = jvm.get(method, "Method::_constMethod");
    const [pool, index] = [
      jvm.get(constant, "ConstMethod::_constants"),
      jvm.get(constant, "ConstMethod::_name_index"),
    ];
    // A class can be unloaded, and another method can then have this one's address.
    const key = `${method} ${constant} ${pool} ${index}`;
    if (known.has(key)) return known.get(key);
    const holder = jvm.get(pool, "ConstantPool::_pool_holder");
    const [owner, name] = [jvm.readClassName(holder), jvm.readConstant(pool, index)];
    if (!owner || !name) return undefined;
    const fileIndex =
      jvm.get(pool, "ConstantPool::_source_file_name_index") ||
      jvm.get(holder, "InstanceKlass::_source_file_name_index");
    known.set(key, { kind: "jit", name: `${owner}.${name}`, file: jvm.readConstant(pool, fileIndex) });
    return known.get(key);
  };
}
