import { accessSync, constants, existsSync, statSync } from "node:fs";
import { delimiter, isAbsolute, join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";

/** A program or file that is needed on the host. */
export interface Tool {
  /** A name to look for on PATH, or the absolute path of any file. */
  command: string;
  /** The Debian or Ubuntu package that provides the command. */
  package: string;
  /** The folder in which Debian 12's package has the command. Defaults to `usr/bin`. */
  folder?: string;
}

/** Needed to start child processes and to take locks. */
export const processTools: Tool[] = [
  { command: "setpriv", package: "util-linux" },
  { command: "flock", package: "util-linux" },
];

/** Needed to download and unpack Debian's packages. */
export const packageTools: Tool[] = [
  { command: "apt-get", package: "apt" },
  { command: "dpkg-deb", package: "dpkg" },
];

/** Needed to compile the guest agent. `provideCompiler` unpacks them when the host lacks them. */
export const compilerTools: Tool[] = [
  { command: "gcc", package: "gcc" },
  { command: "/usr/lib/x86_64-linux-gnu/libc.a", package: "libc6-dev" },
];

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The path of a command, if the host has it. */
export function findTool(command: string): string | undefined {
  if (isAbsolute(command)) return existsSync(command) ? command : undefined;
  return (process.env.PATH ?? "")
    .split(delimiter)
    .filter(isAbsolute)
    .map((folder) => join(folder, command))
    .find(isExecutable);
}

export function findMissingTools(tools: Tool[]): Tool[] {
  return tools.filter((tool) => !findTool(tool.command));
}

function listPackages(tools: Tool[]): string[] {
  return [...new Set(tools.map((tool) => tool.package))];
}

/** The shell command with which a user installs these tools. */
export function formatInstallCommand(tools: Tool[]): string {
  return `sudo apt-get install ${listPackages(tools).join(" ")}`;
}

/** Throws, with the command that installs them, if the host lacks any of these tools. It installs nothing. */
export function requireTools(tools: Tool[]): void {
  const missing = findMissingTools(tools);
  if (missing.length === 0) return;
  const names = missing.map((tool) => tool.command).join(", ");
  const remedy = findTool("apt-get") ? "Install with" : "On Debian or Ubuntu, which are the supported hosts";
  throw new MultiverseError(
    "setup",
    `This machine lacks ${names}. ${remedy}: ${formatInstallCommand(missing)}`,
  );
}
