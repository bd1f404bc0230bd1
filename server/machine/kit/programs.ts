import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { sha256, withScratch } from "../../host/cache.ts";
import { packageFolder } from "../../host/folders.ts";
import { CommandError, runCommand } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { compilerTools, processTools, requireTools } from "../../host/tools.ts";

/** A part of the guest that is written in C. */
export interface Program {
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

function readProgram(folder: string, flags: string[]): Program {
  const names = readdirSync(folder).filter((name) => /^[^.].*\.[ch]$/.test(name));
  return { sources: names.sort().map((name) => [name, readFileSync(join(folder, name))]), flags };
}

export function readPrograms(agentFolder = AGENT_FOLDER): [agent: Program, library: Program] {
  return [
    readProgram(agentFolder, AGENT_FLAGS),
    readProgram(join(packageFolder, "guest/sdk"), LIBRARY_FLAGS),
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

/** Compiles a copy under relative names, so that the result is of exactly these texts and holds no path. */
export async function compile({ sources, flags }: Program, task: Task): Promise<Buffer> {
  await requireTools([...processTools, ...compilerTools], task);
  task.progress({ label: "Compiling the guest agent" });
  return withScratch(async (scratch) => {
    const cwd = join(scratch, "agent");
    mkdirSync(cwd);
    for (const [name, text] of sources) writeFileSync(join(cwd, name), text);
    const units = sources.map(([name]) => name).filter((name) => name.endsWith(".c"));
    await runCommand(["gcc", ...flags, "-o", "../init", ...units], { cwd, signal: task.signal }).catch(
      (error) => {
        if (!(error instanceof CommandError)) throw error;
        throw new MultiverseError("setup", `gcc cannot compile the guest agent:\n${error.log}`);
      },
    );
    return readFileSync(join(scratch, "init"));
  });
}
