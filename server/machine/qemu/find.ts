import { join, resolve } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { remember, withScratch } from "../../host/cache.ts";
import { listEntries } from "../../host/disk.ts";
import { findCache } from "../../host/folders.ts";
import type { Task } from "../../host/task.ts";
import { findTool } from "../../host/tools.ts";
import type { Release } from "../../image/debian/apt-state.ts";
import { runUnpacked, unpackPackages } from "../../image/debian/unpacked.ts";
import type { EmulatorBuild } from "../machine.ts";
import { bundleQemu, findCachedBundle, openBundle } from "./bundle.ts";
import {
  COMMAND,
  createUnfitError,
  identifyQemu,
  isAtLeast,
  type Qemu,
  type QemuProgram,
} from "./program.ts";

function locateUnpacked(root: string): QemuProgram {
  const firmware = ["usr/share/qemu", "usr/share/seabios"].flatMap((path) => ["-L", join(root, path)]);
  return {
    path: join(root, "usr/bin", COMMAND),
    argv: [...runUnpacked(root, COMMAND), ...firmware],
    env: {},
  };
}

function locateInstalled(path: string): QemuProgram {
  return { path, argv: [path], env: {} };
}

/** The QEMU of a Debian release. It stays the same build for as long as the cache lasts. */
export async function fetchQemu(release: Release, task: Task): Promise<Qemu> {
  const make = (): Promise<EmulatorBuild> =>
    withScratch(async (scratch) => {
      const root = join(scratch, "root");
      await unpackPackages(root, { packages: ["qemu-system-x86"], release, label: "QEMU" }, task);
      const { version, fingerprint, folder } = await bundleQemu(
        await identifyQemu(locateUnpacked(root), task),
        task,
      );
      if (!folder) throw createUnfitError(`Debian ${release}'s QEMU`, "does not start on this host");
      return { version, fingerprint };
    });
  const files = ({ fingerprint }: EmulatorBuild): string[] => [join(findCachedBundle(fingerprint), COMMAND)];
  const build = await remember({ key: ["qemu", 2, release], files, make }, task);
  return openBundle(findCachedBundle(build.fingerprint), build) as Qemu;
}

/** The QEMU that MULTIVERSE_QEMU names, if it is set. */
async function findChosen(task: Task): Promise<Qemu | undefined> {
  if (process.platform !== "linux" || process.arch !== "x64") {
    throw new MultiverseError(
      "setup",
      "This needs Linux on x86-64. Run it in a Debian or Ubuntu VM or container: docs/install.md shows how with Docker.",
    );
  }
  const chosen = process.env.MULTIVERSE_QEMU;
  if (!chosen) return undefined;
  const path = findTool(chosen.includes("/") ? resolve(chosen) : chosen);
  if (!path) throw createUnfitError(chosen, "does not exist");
  return bundleQemu(await identifyQemu(locateInstalled(path), task), task);
}

/** The QEMU for a new multiverse: Debian 13's, whatever the host has, unless MULTIVERSE_QEMU names another. */
export async function findQemu(task: Task): Promise<Qemu> {
  return (await findChosen(task)) ?? fetchQemu(13, task);
}

/** Machine 1 ran on the host's QEMU, or on one that was unpacked into the cache's folder `qemu`. */
async function findInstalled({ fingerprint }: EmulatorBuild, task: Task): Promise<Qemu | undefined> {
  const path = findTool(COMMAND);
  const unpacked = listEntries(join(findCache(), "qemu")).map((entry) => locateUnpacked(entry.path));
  for (const program of path ? [locateInstalled(path), ...unpacked] : unpacked) {
    const qemu = await identifyQemu(program, task).catch(() => undefined);
    if (qemu?.fingerprint === fingerprint) return bundleQemu(qemu, task);
  }
  return undefined;
}

/**
 * The QEMU for a recorded history: the build that recorded it, wherever that can be found. Failing that, it gives
 * Debian's nearest, which often repeats the history too; the digests of the steps tell whether it does.
 */
export async function findRecordedQemu(build: EmulatorBuild, keptFolder: string, task: Task): Promise<Qemu> {
  return (
    (await findChosen(task)) ??
    openBundle(keptFolder, build) ??
    openBundle(findCachedBundle(build.fingerprint), build) ??
    (await findInstalled(build, task)) ??
    fetchQemu(isAtLeast(build.version, 8, 0) ? 13 : 12, task)
  );
}
