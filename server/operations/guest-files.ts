import { posix } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import type { DirectoryEntry, FileRef } from "../../protocol/history.ts";
import type { Arguments } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import { findInDisk, streamFromDisk } from "../image/read-disk.ts";
import type { Engine } from "../replay/travel.ts";
import { rememberFile } from "../store/files.ts";
import { findHardware, readManifest } from "../store/manifests.ts";
import { requireMoment } from "../store/moments.ts";
import { hashId } from "../store/timelines.ts";
import { resolveContainer } from "./commands.ts";
import { PRINT_STATS, parseStats } from "./file-stats.ts";
import { inspect, inspectText } from "./inspect.ts";

const FAIL = 'fail() { echo "$1" >&2; exit 1; }; [ -e "$1" ] || fail "there is no such file or folder"';
const EXTRACT = `${FAIL}
[ -d "$1" ] && fail "it is a folder; pack it with tar first"
[ -f "$1" ] || fail "it is not a regular file"
exec cat <"$1"`;

const LIST = `${FAIL}
[ -d "$1" ] || fail "it is not a folder"
cd -- "$1" && { find . -mindepth 1 -maxdepth 1 ${PRINT_STATS}; true; }`;

/** Checks the arguments, and gives the moment and an inspection of the path that lacks only its script. */
function locate({ store }: Engine, verb: string, args: Arguments<"extract_file">) {
  if (args.path.includes("\0")) throw new MultiverseError("input", "A path cannot hold a NUL character.");
  const moment = requireMoment(store, args.moment);
  const container = resolveContainer(store, moment, args.container);
  const where = `${args.path} in ${container ? `"${container}"` : "the guest"} at ${(moment.ns / 1e9).toFixed(3)} s`;
  const refuse = (reason: string): string =>
    `Cannot ${verb} ${where}: ${reason}. Check the path and the moment.`;
  return { moment, request: { container, args: [args.path], label: `Reading ${args.path}`, refuse } };
}

export async function extractFile(
  engine: Engine,
  args: Arguments<"extract_file">,
  task: Task,
): Promise<FileRef> {
  const { moment, request } = locate(engine, "extract", args);
  return {
    ...(await inspect(engine, moment, { ...request, script: EXTRACT }, task)),
    name: posix.basename(args.path),
  };
}

export async function listFiles(
  engine: Engine,
  args: Arguments<"list_files">,
  task: Task,
): Promise<DirectoryEntry[]> {
  const { moment, request } = locate(engine, "list", args);
  const stats = parseStats(await inspectText(engine, moment, { ...request, script: LIST }, task));
  return [...stats]
    .map(([path, { type, size, mode }]) => ({ name: path.slice("./".length), type, size, mode }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Whether `wanted` is the image's name, with or without its registry and tag. */
function isCalled(name: string, wanted: string): boolean {
  const untagged = name.replace(/(:[^/@]*)?(@.*)?$/, "");
  return [name, untagged].some((form) => form === wanted || form.endsWith(`/${wanted}`));
}

/** Reads a file from an image's disk on the host, so no VM runs. */
export async function extractImageFile(
  { store }: Engine,
  args: Arguments<"extract_image_file">,
): Promise<FileRef> {
  const { multiverse } = requireMoment(store, args.moment).timeline;
  const manifest = readManifest(store, multiverse);
  const { containers } = manifest.system;
  const found =
    containers.find(({ image }) => image.name === args.image || image.id === args.image) ??
    containers.find(({ image }) => isCalled(image.name, args.image)) ??
    containers.find(({ name, service }) => name === args.image || service === args.image);
  const disk = findHardware(store, manifest).disks.find(({ digest }) => digest === found?.image.disk);
  if (!disk) {
    const names = [...new Set(containers.map(({ image }) => image.name))].join(", ");
    throw new MultiverseError("input", `There is no image called "${args.image}". The images are: ${names}.`);
  }
  const entry = findInDisk(disk, args.path);
  if (entry?.type !== "file") {
    const reason = entry ? "it is not a regular file" : "there is no such file";
    throw new MultiverseError(
      "input",
      `Cannot extract ${args.path} from "${args.image}": ${reason}. Check the path.`,
    );
  }
  const file = await rememberFile(store, { key: hashId(disk.digest, entry.path), multiverse }, () =>
    streamFromDisk(disk, entry.path),
  );
  return { ...file, name: posix.basename(args.path) };
}
