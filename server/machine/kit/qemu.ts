import { existsSync, readFileSync, renameSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { remember, sha256, withScratch } from "../../host/cache.ts";
import { findCache } from "../../host/folders.ts";
import { makeCacheFolder } from "../../host/lock.ts";
import { CommandError, runCommand } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { findTool, processTools, requireTools } from "../../host/tools.ts";
import { fetchPackages } from "../../image/debian/apt.ts";

export interface Qemu {
  /** How a command line begins. */
  argv: string[];
  /** To add to the environment. */
  env: Record<string, string>;
  version: string;
  /** A hash, in hex, of the program and its firmware: the same for one build wherever it lies. */
  fingerprint: string;
}

const COMMAND = "qemu-system-x86_64";

async function inspect(program: string, argv: string[], env: Qemu["env"], task: Task): Promise<Qemu> {
  const make = async (): Promise<{ version: string; fingerprint: string; firmware: string }> => {
    await requireTools(processTools, task);
    const ask = (...args: string[]): Promise<string> =>
      runCommand([...argv, ...args], { env }).catch((error) => {
        throw error instanceof CommandError
          ? createUnfitError(program, `does not run (${error.log})`)
          : error;
      });
    const banner = await ask("--version");
    const [, version, major, minor] = /QEMU emulator version ((\d+)\.(\d+)[.\d]*)/.exec(banner) ?? [];
    if (!version) throw createUnfitError(program, "is not QEMU");
    if (Number(major) * 100 + Number(minor) < 702) throw createUnfitError(program, `is QEMU ${version}`);
    const folders = (await ask("-L", "help")).split("\n").filter(Boolean);
    const firmware = folders.map((folder) => join(folder, "qboot.rom")).find(existsSync);
    if (!firmware) throw createUnfitError(program, "has no qboot.rom");
    const hashes = [program, firmware].map((path) => sha256(readFileSync(path)));
    return { version, firmware, fingerprint: sha256([banner, ...hashes].join(" ")) };
  };
  const { ino, size, ctimeMs } = statSync(program);
  const key = ["qemu-build", 1, argv, ino, size, ctimeMs];
  const { version, fingerprint } = await remember({ key, files: ({ firmware }) => [firmware], make }, task);
  return { argv, env, version, fingerprint };
}

function createUnfitError(program: string, cause: string): MultiverseError {
  return new MultiverseError(
    "setup",
    `${program} ${cause}. We need ${COMMAND} 7.2 or later with its firmware: point MULTIVERSE_QEMU at one, or unset it to have one found or fetched.`,
  );
}

async function unpackQemu(task: Task): Promise<string> {
  const debs = await fetchPackages(["qemu-system-x86"], "QEMU", task);
  const name = sha256(debs.map((deb) => `${deb.name}=${deb.version}`).join(" ")).slice(0, 16);
  const folder = join(makeCacheFolder("qemu"), name);
  await withScratch(async (scratch) => {
    for (const [done, deb] of debs.entries()) {
      task.progress({ label: "Unpacking QEMU", done, total: debs.length, unit: "items" });
      await runCommand(["dpkg-deb", "--extract", deb.path, join(scratch, "root")], { signal: task.signal });
    }
    if (existsSync(folder)) renameSync(folder, join(scratch, "old"));
    renameSync(join(scratch, "root"), folder);
  });
  return name;
}

/** Debian's QEMU, in the cache. It runs through its own loader and libraries, so the host's do not matter. */
export async function fetchQemu(task: Task): Promise<Qemu> {
  const locate = (name: string, path: string): string => join(findCache(), "qemu", name, path);
  const files = (name: string): string[] => [locate(name, `usr/bin/${COMMAND}`)];
  const name = await remember({ key: ["qemu", 1], files, make: () => unpackQemu(task) }, task);
  const [program] = files(name);
  const libraries = ["lib/x86_64-linux-gnu", "usr/lib/x86_64-linux-gnu"].map((path) => locate(name, path));
  const loader = [
    join(libraries[0], "ld-linux-x86-64.so.2"),
    "--inhibit-cache",
    "--library-path",
    libraries.join(":"),
  ];
  const firmware = ["usr/share/qemu", "usr/share/seabios"].flatMap((path) => ["-L", locate(name, path)]);
  return inspect(
    program,
    [...loader, program, ...firmware],
    { QEMU_MODULE_DIR: join(libraries[1], "qemu") },
    task,
  );
}

/** MULTIVERSE_QEMU, else the host's QEMU if it will do, else a fetched one. */
export async function findQemu(task: Task): Promise<Qemu> {
  if (process.platform !== "linux" || process.arch !== "x64") {
    throw new MultiverseError(
      "setup",
      "This needs Linux on x86-64. Run it in a Debian or Ubuntu VM or container: docs/install.md shows how with Docker.",
    );
  }
  const chosen = process.env.MULTIVERSE_QEMU;
  if (chosen) {
    const program = findTool(chosen.includes("/") ? resolve(chosen) : chosen);
    if (!program) throw createUnfitError(chosen, "does not exist");
    return inspect(program, [program], {}, task);
  }
  const program = findTool(COMMAND);
  if (!program) return fetchQemu(task);
  return inspect(program, [program], {}, task).catch((error) => {
    if (error instanceof MultiverseError) return fetchQemu(task);
    throw error;
  });
}
