// Finds the files and lines of C, C++ and Rust in their DWARF, with binutils' addr2line.
import { open, writeFile } from "node:fs/promises";
import { join, posix } from "node:path";
import { withScratch } from "../host/cache.ts";
import { ToolError } from "../host/run.ts";
import type { Task } from "../host/task.ts";
import { runIsolatedTool } from "../image/debian/isolated-tool.ts";
import { readText } from "./cursor.ts";
import type { Elf } from "./elf.ts";

export interface SourceLine {
  /** The function's name, which may still be mangled. */
  name: string;
  file?: string;
  line?: number;
}

/** The debug information of one program or library. */
export interface Dwarf {
  /** Tells it apart from all others. */
  id: number;
  elf: Elf;
  /** The file into which dwz moved what several programs share, as it does in Debian's -dbgsym packages. */
  supplement?: Buffer;
  /** The lines of each address that has been looked up. */
  known: Map<number, SourceLine[]>;
}

/** An address as the linker placed it. */
export interface CodeAddress {
  dwarf: Dwarf;
  address: number;
}

const ADDR2LINE = { command: "addr2line", package: "binutils" };
const LIMITS = { mostBytes: 4 * 2 ** 30, mostCpuSeconds: 60 };
const SUPPLEMENT_LINK = ".gnu_debugaltlink";
const SUPPLEMENT_NAME = "s";
const MOST_INLINED = 64;

let lastId = 0;

export async function openDwarf(
  elf: Elf,
  readFile: (path: string) => Promise<Buffer | undefined>,
): Promise<Dwarf | undefined> {
  if (!elf.sections.has(".debug_line") && !elf.sections.has(".zdebug_line")) return undefined;
  const link = elf.sections.get(SUPPLEMENT_LINK);
  // A relative link climbs from a folder of /usr/lib/debug/.build-id.
  const path = link && posix.resolve("/usr/lib/debug/.build-id/00", readText(link.bytes, 0));
  return { id: ++lastId, elf, supplement: path ? await readFile(path) : undefined, known: new Map() };
}

/** Writes the files that addr2line reads. The copy names our supplement, in place of a path that the guest chose. */
async function writeCopy({ elf, supplement }: Dwarf, folder: string): Promise<string> {
  const path = join(folder, "program");
  const file = await open(path, "w");
  try {
    await file.writeFile(elf.bytes);
    const link = elf.sections.get(SUPPLEMENT_LINK)?.bytes;
    if (link?.length) await file.write(`${SUPPLEMENT_NAME}\0`, link.byteOffset - elf.bytes.byteOffset);
  } finally {
    await file.close();
  }
  if (supplement) await writeFile(join(folder, SUPPLEMENT_NAME), supplement);
  return path;
}

/** After each address, addr2line prints two lines for each function there: its name, and `file:line`. */
function parseLines(text: string): SourceLine[] {
  return [...text.matchAll(/^(.*)\n(.*):(\d+|\?).*$/gm)]
    .slice(-MOST_INLINED)
    .map(([, name, file, number]) => {
      const line = Number(number) || undefined;
      return { name, file: line && file !== "??" ? posix.normalize(file) : undefined, line };
    });
}

async function lookUp(dwarf: Dwarf, addresses: number[], task: Task): Promise<void> {
  task.progress({ label: "Reading source lines" });
  const input = addresses.map((address) => `${address.toString(16)}\n`).join("");
  const output = await withScratch(async (folder) => {
    const args = ["--addresses", "--functions", "--inlines", "--exe", await writeCopy(dwarf, folder)];
    return runIsolatedTool(ADDR2LINE, { args, folder, input, ...LIMITS }, task).catch((error) => {
      // A file that is damaged, or beyond the limits, still has its functions' names.
      if (error instanceof ToolError) return "";
      throw error;
    });
  });
  const answers = output.split(/^0x[0-9a-f]{16}\n/m).slice(1);
  for (const [index, address] of addresses.entries())
    dwarf.known.set(address, parseLines(answers[index] ?? ""));
}

/** Gives a lookup of the lines at each of these addresses, innermost first. All but the last were inlined. */
export async function findSourceLines(
  wanted: CodeAddress[],
  task: Task,
): Promise<(code: CodeAddress) => SourceLine[]> {
  const missing = new Map<Dwarf, Set<number>>();
  for (const { dwarf, address } of wanted)
    if (!dwarf.known.has(address)) missing.set(dwarf, (missing.get(dwarf) ?? new Set<number>()).add(address));
  for (const [dwarf, addresses] of missing) await lookUp(dwarf, [...addresses], task);
  return ({ dwarf, address }) => dwarf.known.get(address) ?? [];
}
