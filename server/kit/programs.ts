import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { sha256, withScratch } from "../host/cache.ts";
import { packageFolder } from "../host/folders.ts";
import { runTool, ToolError } from "../host/run.ts";
import type { Task } from "../host/task.ts";
import { processTools, requireTools } from "../host/tools.ts";
import { provideCompiler } from "../image/debian/host-tools.ts";

/** A part of ours that is written in C. */
export interface Program {
  /** What messages call the program. */
  name: string;
  sources: [name: string, text: Buffer][];
  flags: string[];
}

export const AGENT_FOLDER: string = join(packageFolder, "guest/agent");

const COMMON_FLAGS = ["-O2", "-Wall", "-Wextra", "-Werror", "-s", "-Wl,--build-id=none"];
const AGENT_FLAGS = [...COMMON_FLAGS, "-static"];
const LIBRARY_FLAGS = [
  ...COMMON_FLAGS,
  ...["-shared", "-fPIC", "-nostdlib", "-ffreestanding", "-fno-stack-protector", "-fvisibility=hidden"],
  "-Wl,--no-undefined,--hash-style=both,-soname,libvoidstar.so",
];

/** The plugin names no version of glibc, so it loads into an emulator with any, whatever the host's is. */
const PLUGIN_FLAGS = [...COMMON_FLAGS, "-shared", "-fPIC", "-nostdlib", "-fvisibility=hidden", "-Wl,-z,now"];

export function readProgram(name: string, folder: string, flags: string[]): Program {
  const names = readdirSync(folder).filter((name) => /^[^.].*\.[ch]$/.test(name));
  return { name, sources: names.sort().map((file) => [file, readFileSync(join(folder, file))]), flags };
}

export function readPrograms(
  agentFolder = AGENT_FOLDER,
): [agent: Program, library: Program, plugin: Program] {
  return [
    readProgram("the guest agent", agentFolder, AGENT_FLAGS),
    readProgram("libvoidstar", join(packageFolder, "guest/sdk"), LIBRARY_FLAGS),
    readProgram("the emulator's plugin", join(packageFolder, "plugin"), PLUGIN_FLAGS),
  ];
}

export function hashSources({ sources }: Program): [name: string, digest: string][] {
  return sources.map(([name, text]) => [name, sha256(text)]);
}

/** Its file in a package. That is named by all that goes into it, so edited sources never find a stale one. */
export function nameShipped(program: Program): string {
  return sha256(JSON.stringify([program.flags, hashSources(program)])).slice(0, 32);
}

/** The compiled program, if a package brought it along. */
export function readShipped(program: Program): Buffer | undefined {
  const path = join(packageFolder, "dist/guest", nameShipped(program));
  return existsSync(path) ? readFileSync(path) : undefined;
}

/**
 * Compiles a copy under relative names, so that the result is of exactly these texts and holds no path. `compiler`
 * is the start of gcc's command line, and defaults to what `provideCompiler` gives.
 */
export async function compile(
  { name, sources, flags }: Program,
  task: Task,
  compiler?: string[],
): Promise<Buffer> {
  requireTools(processTools);
  const gcc = compiler ?? (await provideCompiler(task));
  task.progress({ label: `Compiling ${name}` });
  return withScratch(async (scratch) => {
    const cwd = join(scratch, "agent");
    mkdirSync(cwd);
    for (const [file, text] of sources) writeFileSync(join(cwd, file), text);
    const units = sources.map(([file]) => file).filter((file) => file.endsWith(".c"));
    await runTool([...gcc, ...flags, "-o", "../init", ...units], { cwd, signal: task.signal }).catch(
      (error) => {
        if (!(error instanceof ToolError)) throw error;
        throw new MultiverseError("setup", `gcc cannot compile ${name}:\n${error.log}`);
      },
    );
    return readFileSync(join(scratch, "init"));
  });
}
