// Node exports V8's layouts for debuggers, as constants whose names begin with `v8dbg_`. A script makes them from V8's
// source, and each release loses a few. Those are given here as they are in Node 18 to 24.
import { type Elf, indexSymbolsIfExporting, readFromAddress } from "../../../profile/elf.ts";

/** Offsets are in bytes, and indexes count the items of an array. What a release lacks is NaN. */
export interface Layout {
  /** The number that an object's map has for each of these classes. `codeBody` is what holds generated instructions. */
  types: Record<"shared" | "sharedWrapper" | "scope" | "script" | "bytecode" | "codeBody", number>;
  function: { shared: number };
  /** A `SharedFunctionInfo` is what all closures of one function in the source share. */
  shared: { name: number; script: number };
  scope: { firstVariableIndex: number };
  script: { name: number; source: number };
  bytecode: { positions: number; data: number };
  /** Before Node 20 a `Code` is its own body, and `start` is where its instructions begin. Later it points to them. */
  code: { isOwnBody: boolean; start: number; optimization: number; positions: number };
  /** The indexes in an optimized function's `DeoptimizationData`. */
  optimization: { shared: number; literals: number; inlinedCalls: number };
  /** The size of each bytecode, for each of the three widths of operands in turn. */
  bytecodeSizes?: Buffer;
}

const BYTECODE_SIZES = "_ZN2v88internal11interpreter9Bytecodes14kBytecodeSizesE";
const MAJOR_VERSION = "_ZN2v88internal7Version6major_E";
/** This is V8's version in Node 18. */
const OLDEST_MAJOR = 10;

/** Gives undefined for a file without V8, and for a V8 that is too old or that compresses its pointers. */
export function findLayout(elf: Elf): Layout | undefined {
  const symbols = indexSymbolsIfExporting(
    elf,
    "v8dbg_TaggedSize",
    new RegExp(`^(v8dbg_|${BYTECODE_SIZES}|${MAJOR_VERSION})`),
  );
  if (!symbols) return undefined;
  const read = (name: string): Buffer | undefined => {
    const symbol = symbols.get(name);
    return symbol && readFromAddress(elf, symbol.start)?.bytes.subarray(0, symbol.end - symbol.start);
  };
  const names = [...symbols.keys()];
  /** A constant's name ends with its field's type, which keeps changing, so it is found by its beginning. */
  const find = (beginning: string, otherwise = Number.NaN): number =>
    read(names.find((name) => name.startsWith(`v8dbg_${beginning}`)) ?? "")?.readInt32LE() ?? otherwise;
  if (
    read("v8dbg_TaggedSize")?.readInt32LE() !== 8 ||
    (read(MAJOR_VERSION)?.readInt32LE() ?? 0) < OLDEST_MAJOR
  )
    return undefined;

  const isOwnBody = Number.isNaN(find("type_InstructionStream__"));
  const optimization = find("class_Code__wrapper__", 32) - 16;
  const inlinedCalls = find("DeoptimizationDataInliningPositionsIndex", 7);
  return {
    types: {
      shared: find("type_SharedFunctionInfo__"),
      sharedWrapper: find("type_SharedFunctionInfoWrapper__"),
      scope: find("type_ScopeInfo__"),
      script: find("type_Script__"),
      bytecode: find("type_BytecodeArray__"),
      codeBody: find(isOwnBody ? "type_Code__" : "type_InstructionStream__"),
    },
    function: { shared: find("class_JSFunction__shared__") },
    shared: {
      name: find("class_SharedFunctionInfo__name_or_scope_info__"),
      script: find("class_SharedFunctionInfo__script_"),
    },
    scope: { firstVariableIndex: find("scopeinfo_idx_first_vars") },
    script: { name: find("class_Script__name__"), source: find("class_Script__source__") },
    bytecode: {
      positions: find("class_BytecodeArray__wrapper__", 24) + 8,
      data: find("class_BytecodeArray__data__"),
    },
    code: {
      isOwnBody,
      start: find("class_Code__instruction_start__", 40),
      optimization,
      positions: optimization + 8,
    },
    optimization: {
      shared: inlinedCalls - 1,
      literals: find("DeoptimizationDataLiteralArrayIndex", 2),
      inlinedCalls,
    },
    bytecodeSizes: read(BYTECODE_SIZES),
  };
}
