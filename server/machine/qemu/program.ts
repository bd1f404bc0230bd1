import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { remember, sha256 } from "../../host/cache.ts";
import { runTool, ToolError } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { processTools, requireTools } from "../../host/tools.ts";
import type { EmulatorBuild } from "../machine.ts";

export const COMMAND = "qemu-system-x86_64";

/** How to run some QEMU. */
export interface QemuProgram {
  /** The path of the program itself. */
  path: string;
  /** How a command line begins. */
  argv: string[];
  /** All of the environment that it needs. */
  env: Record<string, string>;
  /** The folder that holds the program and all that it needs, if one does. */
  folder?: string;
}

export interface Qemu extends QemuProgram, EmulatorBuild {}

export function createUnfitError(program: string, cause: string): MultiverseError {
  return new MultiverseError(
    "setup",
    `${program} ${cause}. We need ${COMMAND} 7.2 or later with its firmware: point MULTIVERSE_QEMU at one, or unset it to have ours fetched.`,
  );
}

export function isAtLeast(version: string, major: number, minor: number): boolean {
  const [ownMajor, ownMinor] = version.split(".").map(Number);
  return ownMajor > major || (ownMajor === major && ownMinor >= minor);
}

function ask({ path, argv, env }: QemuProgram, ...args: string[]): Promise<string> {
  return runTool([...argv, ...args], { env }).catch((error) => {
    throw error instanceof ToolError ? createUnfitError(path, `does not run (${error.log})`) : error;
  });
}

/** The folders in which this QEMU looks for firmware, in order. */
export async function listFirmwareFolders(program: QemuProgram): Promise<string[]> {
  return (await ask(program, "-L", "help")).split("\n").filter(Boolean);
}

/** Starts QEMU with these arguments and ends it again. Gives its complaint if it refuses to start. */
export function findComplaint({ argv, env }: QemuProgram, args: string[]): Promise<string | undefined> {
  const input = '{"execute": "qmp_capabilities"}\n{"execute": "quit"}\n';
  const quiet = [
    "-nodefaults",
    "-no-user-config",
    "-display",
    "none",
    "-S",
    "-qmp",
    "stdio",
    "-accel",
    "tcg",
  ];
  return runTool([...argv, ...quiet, ...args], { env, input }).then(
    () => undefined,
    (error) => (error instanceof ToolError ? error.log : Promise.reject(error)),
  );
}

/** Finds the version and the fingerprint. Manifests hold the fingerprint, so the way to compute it must stay. */
export async function identifyQemu(program: QemuProgram, task: Task): Promise<Qemu> {
  const { path, argv } = program;
  const make = async (): Promise<EmulatorBuild & { firmware: string }> => {
    requireTools(processTools);
    const banner = await ask(program, "--version");
    const version = /QEMU emulator version (\d+\.\d+[.\d]*)/.exec(banner)?.[1];
    if (!version) throw createUnfitError(path, "is not QEMU");
    if (!isAtLeast(version, 7, 2)) throw createUnfitError(path, `is QEMU ${version}`);
    const folders = await listFirmwareFolders(program);
    const firmware = folders.map((folder) => join(folder, "qboot.rom")).find(existsSync);
    if (!firmware) throw createUnfitError(path, "has no qboot.rom");
    const hashes = [path, firmware].map((file) => sha256(readFileSync(file)));
    return { version, firmware, fingerprint: sha256([banner, ...hashes].join(" ")) };
  };
  // A hard link changes a file's ctime, and the store makes such links, so the key has the mtime.
  const { ino, size, mtimeMs } = statSync(path);
  const key = ["qemu-build", 2, argv, ino, size, mtimeMs];
  const { version, fingerprint } = await remember({ key, files: ({ firmware }) => [firmware], make }, task);
  return { ...program, version, fingerprint };
}
