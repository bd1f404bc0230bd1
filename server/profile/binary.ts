import { posix } from "node:path";
import { findRecipe, IP, type Rule, SP, type UnwindRecipe } from "./call-frame.ts";
import { unlessMalformed } from "./cursor.ts";
import { indexEhFrame } from "./eh-frame.ts";
import {
  ELF_MAGIC,
  type Elf,
  findAddress,
  listFunctions,
  parseElf,
  readBuildId,
  readDebugLink,
} from "./elf.ts";
import { type GoFrame, type GoTable, indexGoTable } from "./go-table.ts";
import { type Dwarf, openDwarf } from "./source-lines.ts";
import { indexRanges } from "./symbols.ts";

/** What a program or library can tell about one of its instructions. */
export interface Instruction {
  /** The name of the function that holds the instruction, if the file has a symbol for it. */
  name?: string;
  /**
   * The start of the function if known, else the instruction's address. Samples without a name are grouped by
   * this.
   */
  address: number;
  recipe?: UnwindRecipe;
  /** What Go's table says, if this is Go's code. */
  go?: GoFrame;
}

/** A program or library. */
export interface Binary {
  /** Describes the instruction at an offset in the file. */
  describe(offset: number): Instruction;
  elf?: Elf;
  /** The file that holds its symbols, if they were split off. */
  debug?: Elf;
  dwarf?: Dwarf;
  go?: GoTable;
}

/** Stands in for a file that is missing or is not ELF. */
export const UNREADABLE: Binary = { describe: (offset) => ({ address: offset }) };
/** Stands in for the agent's program, which is stripped. */
export const AGENT: Binary = { describe: () => ({ name: "[agent]", address: 0 }) };

/**
 * The functions at which unwinding Go must stop: a stack begins there, or the runtime has switched stacks.
 */
const GO_BOTTOM = /^runtime\.(goexit|mstart|rt0_go|mcall|morestack|systemstack|asmcgocall|clone)(\.abi0)?$/;

function followGo({ name, depth }: GoFrame): UnwindRecipe {
  const rule: Rule = GO_BOTTOM.test(name) ? { type: "undefined" } : { type: "saved", operand: -8 };
  return { frame: { register: SP, offset: depth + 8 }, rules: new Map([[IP, rule]]) };
}

/** Lists where a file's separate debug symbols may be. These are the paths that gdb tries. */
function listDebugPaths(elf: Elf, path: string): string[] {
  const [id, link, folder] = [readBuildId(elf), readDebugLink(elf), posix.dirname(path)];
  const folders = [folder, `${folder}/.debug`, `/usr/lib/debug${folder}`];
  return [
    ...(id ? [`/usr/lib/debug/.build-id/${id.slice(0, 2)}/${id.slice(2)}.debug`] : []),
    ...(link ? folders.map((each) => posix.join(each, link)) : []),
  ].filter((candidate) => candidate !== path);
}

type ReadFile = (path: string) => Promise<Buffer | undefined>;

async function findDebugFile(elf: Elf, path: string, readFile: ReadFile): Promise<Elf | undefined> {
  // `strip --strip-debug` leaves the symbols, and such a file names the one that has its lines.
  if (elf.sections.has(".symtab") && !readDebugLink(elf)) return undefined;
  for (const candidate of listDebugPaths(elf, path)) {
    const bytes = await readFile(candidate);
    const debug = bytes && unlessMalformed(() => parseElf(bytes));
    if (debug && readBuildId(debug) === readBuildId(elf)) return debug;
  }
  return undefined;
}

/**
 * Opens a program or library. `readFile` reads other files of its container, to find separate debug symbols.
 */
export async function openBinary(bytes: Buffer, path: string, readFile: ReadFile): Promise<Binary> {
  const elf = unlessMalformed(() => parseElf(bytes));
  if (!elf) return UNREADABLE;
  const debug = await findDebugFile(elf, path, readFile);
  const findSymbol = indexRanges([...(debug ? listFunctions(debug) : []), ...listFunctions(elf)]);
  const findDescription = indexEhFrame(elf);
  const go = unlessMalformed(() => indexGoTable(elf));

  function describeAddress(address: number): Instruction {
    const inGo = go?.find(address);
    if (inGo) return { name: inGo.name, address, recipe: followGo(inGo), go: inGo };
    const entry = findDescription(address);
    const recipe = entry && findRecipe(entry, address);
    return { name: findSymbol(address)?.name, address: entry?.start ?? address, recipe };
  }

  const known = new Map<number, Instruction>();
  return {
    elf,
    debug,
    dwarf: (await openDwarf(elf, readFile)) ?? (debug && (await openDwarf(debug, readFile))),
    go,
    describe(offset) {
      let instruction = known.get(offset);
      if (instruction) return instruction;
      const address = findAddress(elf, offset) ?? offset;
      instruction = unlessMalformed(() => describeAddress(address)) ?? { address };
      known.set(offset, instruction);
      return instruction;
    },
  };
}

/**
 * Finds the 64-bit vDSO, which the kernel's image holds as a whole ELF file that starts on a page boundary.
 */
export function findVdso(vmlinux: Buffer): Buffer | undefined {
  const X86_64 = 62;
  for (let at = 4096; at < vmlinux.length; at += 4096) {
    if (ELF_MAGIC.compare(vmlinux, at, at + ELF_MAGIC.length) === 0 && vmlinux[at + 18] === X86_64)
      return vmlinux.subarray(at);
  }
  return undefined;
}
