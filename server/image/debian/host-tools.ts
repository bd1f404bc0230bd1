// Programs that the host lacks are unpacked from Debian's packages into the cache, so the host never changes.
import { mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { remember, sha256, withScratch } from "../../host/cache.ts";
import { findCache } from "../../host/folders.ts";
import { makeCacheFolder } from "../../host/lock.ts";
import { publish } from "../../host/replace-file.ts";
import type { Task } from "../../host/task.ts";
import { compilerTools, findMissingTools, findTool, type Tool } from "../../host/tools.ts";
import { unpackPackages } from "./unpacked.ts";

/** Raise this when the same packages would give another folder, such as one with other launchers. */
const TOOLS_VERSION = 1;

/** The gcc driver and each program that it starts, by their paths in Debian 12. */
const COMPILER_PROGRAMS = [
  "usr/bin/gcc",
  "usr/lib/gcc/x86_64-linux-gnu/12/cc1",
  "usr/lib/gcc/x86_64-linux-gnu/12/collect2",
  "usr/bin/as",
  "usr/bin/ld",
];

/** A script that runs `program` with Debian's loader and libraries, since the host's may be too old. */
function formatLauncher(program: string): string {
  return `#!/bin/sh
root="\${0%/*}/.."
libraries="$root/lib/x86_64-linux-gnu:$root/usr/lib/x86_64-linux-gnu"
exec "$root/lib/x86_64-linux-gnu/ld-linux-x86-64.so.2" --inhibit-cache --library-path "$libraries" "$root/${program}" "$@"
`;
}

/**
 * Unpacks packages and their dependencies into a folder of the cache, once, and returns that folder. Its
 * `launchers/` has a script for each of `programs`, which are paths within the packages.
 */
export async function unpackPrograms(packages: string[], programs: string[], task: Task): Promise<string> {
  const key = ["host tools", TOOLS_VERSION, packages, programs];
  const name = sha256(JSON.stringify(key)).slice(0, 16);
  const folder = join(findCache(), "tools", name);
  const launchers = programs.map((program) => join("launchers", basename(program)));
  const make = async (): Promise<string> => {
    await withScratch(async (scratch) => {
      const root = join(scratch, "root");
      mkdirSync(join(root, "launchers"), { recursive: true });
      await unpackPackages(root, { packages, release: 12, label: packages[0] }, task);
      for (const [index, program] of programs.entries())
        writeFileSync(join(root, launchers[index]), formatLauncher(program), { mode: 0o755 });
      makeCacheFolder("tools");
      publish(root, folder);
    });
    return name;
  };
  await remember({ key, files: () => launchers.map((path) => join(folder, path)), make }, task);
  return folder;
}

/** The path of a command: the host's own, or else Debian's. */
export async function provideTool(tool: Tool, task: Task): Promise<string> {
  const own = findTool(tool.command);
  if (own) return own;
  const root = await unpackPrograms([tool.package], [join(tool.folder ?? "usr/bin", tool.command)], task);
  return join(root, "launchers", tool.command);
}

/** The first words of a gcc command line: the host's gcc if it can link statically, or else Debian's. */
export async function provideCompiler(task: Task): Promise<string[]> {
  return findMissingTools(compilerTools).length === 0 ? ["gcc"] : provideDebianCompiler(task);
}

/** The first words of a command line for Debian 12's gcc, whatever the host has. */
export async function provideDebianCompiler(task: Task): Promise<string[]> {
  const packages = compilerTools.map((tool) => tool.package);
  const root = await unpackPrograms(packages, COMPILER_PROGRAMS, task);
  return [join(root, "launchers/gcc"), `-B${root}/launchers/`, `--sysroot=${root}`];
}
