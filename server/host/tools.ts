import { accessSync, constants, existsSync, statSync } from "node:fs";
import { delimiter, isAbsolute, join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { withLock } from "./lock.ts";
import { CommandError, runCommand } from "./run.ts";
import type { Task } from "./task.ts";

export interface Tool {
  /** A name to look for on PATH, or the absolute path of any file. */
  command: string;
  /** The Debian or Ubuntu package that has it. */
  package: string;
}

export const processTools: Tool[] = [
  { command: "setpriv", package: "util-linux" },
  { command: "flock", package: "util-linux" },
];

export const packageTools: Tool[] = [
  { command: "apt-get", package: "apt" },
  { command: "dpkg-deb", package: "dpkg" },
];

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

/** The one command that installs these tools. */
export function formatInstallCommand(tools: Tool[]): string {
  return `sudo apt-get install ${listPackages(tools).join(" ")}`;
}

function createMissingError(tools: Tool[], detail = ""): MultiverseError {
  const names = tools.map((tool) => tool.command).join(", ");
  const remedy = findTool("apt-get")
    ? `Install with: ${formatInstallCommand(tools)}`
    : `On Debian or Ubuntu, which are the supported hosts: ${formatInstallCommand(tools)}`;
  return new MultiverseError("setup", `This machine lacks ${names}. ${remedy}${detail && `\n${detail}`}`);
}

/** The prefix that runs a command as root without asking anything, if there is one. */
async function findRootPrefix(): Promise<string[] | undefined> {
  if (process.getuid?.() === 0) return [];
  return runCommand(["sudo", "-n", "true"]).then(
    () => ["sudo", "-n"],
    () => undefined,
  );
}

/** Installs what is missing if we may, and otherwise says how to. */
export async function requireTools(tools: Tool[], task: Task): Promise<void> {
  if (findMissingTools(tools).length === 0) return;
  const canInstall = findTool("apt-get") && findMissingTools(processTools).length === 0;
  const prefix = canInstall && (await findRootPrefix());
  if (!prefix) throw createMissingError(findMissingTools(tools));
  await withLock("install", task, async () => {
    const missing = findMissingTools(tools);
    if (missing.length === 0) return;
    const packages = listPackages(missing);
    task.notice(`Installing ${packages.join(", ")} on this machine with apt-get.`);
    task.progress({ label: `Installing ${packages.join(", ")}` });
    // Neither Stop nor our death may interrupt dpkg, which would leave the host half configured.
    const apt = [
      ...prefix,
      "setpriv",
      "--pdeathsig",
      "clear",
      "env",
      "DEBIAN_FRONTEND=noninteractive",
      "apt-get",
    ];
    const options = ["-qq", "-y", "--no-install-recommends", "--no-remove", "-o", "DPkg::Lock::Timeout=600"];
    try {
      // One broken source fails the update, while the install may well succeed.
      await runCommand([...apt, "-qq", "update"], { signal: task.signal }).catch(() =>
        task.signal?.throwIfAborted(),
      );
      await runCommand([...apt, ...options, "install", ...packages]);
    } catch (error) {
      throw error instanceof CommandError ? createMissingError(missing, error.log) : error;
    }
  });
  const missing = findMissingTools(tools);
  if (missing.length > 0) throw createMissingError(missing, "If that is installed already, check your PATH.");
}
