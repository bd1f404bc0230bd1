// gdb reads programs and libraries through the protocol, but it looks for sources, and for the debug files that a build
// id names, only on the host. So those are copied from the container into a folder, at their paths there.
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join, posix } from "node:path";
import { remember, sha256, withScratch } from "../../host/cache.ts";
import { ToolError } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { runIsolatedTool } from "../../image/debian/isolated-tool.ts";
import type { Debuggee } from "../../observe/gdb/debuggee.ts";
import type { Binary } from "../../profile/binary.ts";
import { readText, unlessMalformed } from "../../profile/cursor.ts";
import { type Elf, parseElf, readBuildId } from "../../profile/elf.ts";
import { type GdbProgram, SAFETY_SETTINGS } from "./program.ts";

export const DEBUG_FOLDER = "/usr/lib/debug";
const MOST_SOURCES = 50_000;
const MOST_SOURCE_BYTES = 256 << 20;
const LISTING_LIMITS = { mostBytes: 8 * 2 ** 30, mostCpuSeconds: 120 };

function hasLines({ sections }: Elf): boolean {
  return sections.has(".debug_line") || sections.has(".zdebug_line");
}

/** Copies what belongs to the binaries that the process has mapped since the last call. */
export function createDebugFileCopier(
  debuggee: Debuggee,
  gdb: GdbProgram,
  folder: string,
  task: Task,
): () => Promise<void> {
  const { container } = debuggee.process;
  const { files } = debuggee.past.guest.binaries;
  const done = new Set<Binary>();
  let sourceBytes = 0;

  /** The guest chose the path, so it is kept inside the folder, where one that cannot be made is left out. */
  async function copy(path: string, bytes: Buffer, root = folder): Promise<void> {
    const target = join(root, posix.resolve("/", path));
    await mkdir(dirname(target), { recursive: true })
      .then(() => writeFile(target, bytes))
      .catch((error) => task.notice(`gdb cannot have ${JSON.stringify(path)}: ${error.code}.`));
  }

  async function copyByBuildId(elf: Elf, root = folder): Promise<void> {
    const id = readBuildId(elf);
    if (id) await copy(`${DEBUG_FOLDER}/.build-id/${id.slice(0, 2)}/${id.slice(2)}.debug`, elf.bytes, root);
  }

  /** The file into which dwz moved what several programs share, as it does in Debian's -dbgsym packages. */
  function findSupplement({ sections }: Elf): Elf | undefined {
    const link = sections.get(".gnu_debugaltlink");
    const path = link && posix.resolve(`${DEBUG_FOLDER}/.build-id/00`, readText(link.bytes, 0));
    const bytes = path ? files.readOriginal(container, path) : undefined;
    return bytes && unlessMalformed(() => parseElf(bytes));
  }

  /** gdb itself knows best which sources it will ask for. */
  function listSources(elf: Elf, supplement: Elf | undefined): Promise<string[]> {
    const make = (): Promise<string[]> =>
      withScratch(async (scratch) => {
        await copy("program", elf.bytes, scratch);
        if (supplement) await copyByBuildId(supplement, scratch);
        const settings = [...SAFETY_SETTINGS, `set debug-file-directory ${scratch}${DEBUG_FOLDER}`];
        const args = ["-nx", "-batch", ...settings.flatMap((each) => ["-iex", each]), "-ex", "info sources"];
        const run = {
          args: [...args, join(scratch, "program")],
          folder: scratch,
          input: "",
          ...LISTING_LIMITS,
        };
        const listing = await runIsolatedTool({ command: gdb.launcher, package: "gdb" }, run, task);
        return listing.split(/\n|, /).filter((path) => path.startsWith("/") && !path.endsWith(":"));
      });
    return remember(
      { key: ["sources", 1, sha256(elf.bytes), Boolean(supplement)], files: () => [], make },
      task,
    );
  }

  async function copyFor({ elf, debug }: Binary, path: string): Promise<void> {
    if (debug) await copyByBuildId(debug);
    const described = [debug, elf].find((each) => each && hasLines(each));
    if (!described) return;
    const supplement = findSupplement(described);
    if (supplement) await copyByBuildId(supplement);
    const sources = await listSources(described, supplement).catch((error) => {
      if (!(error instanceof ToolError)) throw error;
      task.notice(`The sources of ${JSON.stringify(path)} could not be listed, so gdb may not show them.`);
      return [];
    });
    for (const [index, source] of sources.entries()) {
      if (index === MOST_SOURCES || sourceBytes > MOST_SOURCE_BYTES)
        return task.notice(
          `${JSON.stringify(path)} has more sources than are copied, so gdb will not show them all.`,
        );
      const bytes = files.readOriginal(container, source);
      if (bytes) await copy(source, bytes);
      sourceBytes += bytes?.length ?? 0;
    }
  }

  return async () => {
    const { process } = debuggee;
    for (const mapping of process
      .listMappings()
      .filter(({ isExecutable, inode }) => isExecutable && inode !== 0)) {
      const binary = await process.guest.binaries.open(process, mapping);
      if (done.has(binary)) continue;
      done.add(binary);
      if (binary.elf) await copyFor(binary, mapping.path);
      else
        task.notice(
          `${JSON.stringify(mapping.path)} cannot be read as a program, so gdb has no symbols for it.`,
        );
    }
  };
}
