// Reads the files that name a history's code. Those of an image are read on the host, and only those that the guest
// wrote need an inspection.
import { readFile } from "node:fs/promises";
import { posix } from "node:path";
import { findContainerFolder } from "../director/layout.ts";
import { findBlob, remember, storeBlob } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import { readFromDisk } from "../image/read-disk.ts";
import type { GuestFiles, Sighting } from "../observe/binaries.ts";
import type { Engine } from "../replay/travel.ts";
import { readState } from "../store/decisions.ts";
import { findStoredFile } from "../store/files.ts";
import { findHardware, type Manifest, readManifest } from "../store/manifests.ts";
import { getStep, type Moment } from "../store/moments.ts";
import { inspectIfAble, inspectText } from "./inspect.ts";

/** Prints the first of its arguments that is a file. */
const PRINT_FIRST = 'for file; do [ -f "$file" ] && exec /bin/cat "$file"; done; exit 1';
/**
 * Reads a file through its mapping, which works even if it was deleted. The inode check rejects a later
 * mapping at that address.
 */
const PRINT_MAPPED = `[ "$(stat -Lc %i "$1")" = "$2" ] && exec /bin/cat "$1"; shift 2; ${PRINT_FIRST}`;

/** The guest takes seconds to list its symbols, and they depend on the kit alone, so the cache keeps them. */
async function loadKernelSymbols(
  engine: Engine,
  moment: Moment,
  { kit }: Manifest,
  task: Task,
): Promise<string> {
  const refuse = (reason: string): string =>
    `Cannot read the kernel's symbols: ${reason}. Try another moment.`;
  const request = {
    container: null,
    script: "exec /bin/cat /proc/kallsyms",
    args: [],
    label: "Reading the kernel's symbols",
    refuse,
  };
  const make = async () => storeBlob(Buffer.from(await inspectText(engine, moment, request, task)));
  const digest = await remember({ key: ["kallsyms", 1, kit], files: (blob) => [findBlob(blob)], make }, task);
  return readFile(findBlob(digest), "latin1");
}

/** Where a container's path was before anything ran: on the disk of its image, or of a volume. */
function findOnDisks(
  { system }: Manifest,
  name: string | undefined,
  path: string,
): { disk?: string; path: string } {
  const container = system.containers.find((each) => each.name === name);
  const mount = container?.mounts.findLast(({ target }) => `${path}/`.startsWith(`${target}/`));
  if (mount?.type !== "volume") return { disk: container?.image.disk, path };
  const content = system.volumes.find((volume) => volume.name === mount.volume)?.content;
  return {
    disk: content?.disk,
    path: posix.join(content?.path ?? "/", mount.subpath, path.slice(mount.target.length)),
  };
}

/** Runs a script outside the containers at a moment, and gives its output unless it fails. */
export async function readWithScript(
  engine: Engine,
  moment: Moment,
  script: string,
  args: string[],
  task: Task,
): Promise<Buffer | undefined> {
  const request = { container: null, script, args, label: "Reading symbols", refuse: () => "" };
  const file = await inspectIfAble(engine, moment, request, task);
  return file && readFile(findStoredFile(engine.store, file.id));
}

/** Opens the files of the history that ends at `end`. A later step stands for that end. */
export function openGuestFiles(engine: Engine, end: Moment, task: Task): GuestFiles {
  const { store } = engine;
  const manifest = readManifest(store, end.timeline.multiverse);
  const { disks } = findHardware(store, manifest);
  const findMoment = (step: number): Moment => (step < end.step ? getStep(store, end.timeline, step) : end);

  /** The paths by which a container's file is reached from outside it. The last works even after it has died. */
  function listRoutes({ container, step }: Omit<Sighting, "pid">, path: string): string[] {
    if (container === undefined) return [path];
    const index = manifest.system.containers.findIndex(({ name }) => name === container);
    const moment = findMoment(step);
    const pid = readState(store, moment.timeline, moment.step).containers[index]?.pid;
    return [...(pid ? [`/proc/${pid}/root${path}`] : []), `${findContainerFolder(container)}/root${path}`];
  }

  return {
    // By step 1 the guest can run a script, and no container has had a chance to tamper with its kernel.
    readKernelSymbols: () => loadKernelSymbols(engine, findMoment(1), manifest, task),
    readOriginal(container, path) {
      const found = findOnDisks(manifest, container, path);
      const disk = disks.find(({ digest }) => digest === found.disk);
      return disk && readFromDisk(disk, found.path);
    },
    readFile: (sighting, path) =>
      readWithScript(engine, findMoment(sighting.step), PRINT_FIRST, listRoutes(sighting, path), task),
    readMapped(sighting, { start, end, inode, path }) {
      const mapped = `/proc/${sighting.pid}/map_files/${start.toString(16)}-${end.toString(16)}`;
      const args = [mapped, `${inode}`, ...listRoutes(sighting, path.replace(/ \(deleted\)$/, ""))];
      return readWithScript(engine, findMoment(sighting.step), PRINT_MAPPED, args, task);
    },
  };
}
