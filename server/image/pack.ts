import { createHash, type Hash } from "node:crypto";
import { type BigIntStats, lstatSync, readdirSync, readlinkSync, statSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import { sha256 } from "../host/cache.ts";
import { findCache, findHome } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import type { Disk } from "./disk.ts";
import { FormatError, SizeLimit } from "./limits.ts";
import { createFile, createFolder, createSymlink, type Node, putNode, splitPath, toBytes } from "./tree.ts";
import { rememberDisk, SETTLED_MS, writeDisk } from "./write-disk.ts";

/**
 * A host path or some content, to be put at the path `at` in a disk. `uid` and `gid` own everything under
 * `at`, while `mode` applies only to `at` itself.
 */
export type PackItem = { at: string; uid: number; gid: number; mode?: number } & (
  | { host_path: string }
  | { content: Uint8Array }
  | { empty_folder: true }
);

interface Scan {
  item: PackItem;
  task: Task;
  sizeLimit: SizeLimit;
  /** A hash of the files' names, sizes and times. It changes whenever a file may have changed. */
  stamp: Hash;
  /** The latest change time of any file seen, in milliseconds since 1970. */
  newest: number;
  /** Our own folders, which change on every run and would make each a new multiverse. */
  excluded: string[];
  isLeftOut(path: string): boolean;
}

function identify(stats: BigIntStats | undefined): string {
  return `${stats?.dev}:${stats?.ino}`;
}

async function scanPath(scan: Scan, path: Buffer, stats: BigIntStats): Promise<Node | undefined> {
  const { task, item } = scan;
  const owner = { uid: item.uid, gid: item.gid };
  scan.sizeLimit.count(stats.isFile() ? Number(stats.size) : 0);
  scan.stamp.update(path).update(`\0${identify(stats)} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}\0`);
  scan.newest = Math.max(scan.newest, Number(stats.ctimeMs));
  if (stats.isSymbolicLink()) return { ...createSymlink(readlinkSync(path, "latin1")), ...owner };
  if (stats.isFile()) {
    // As in Git, only the owner's execute bit counts: the rest depends on the umask of whoever cloned.
    const file = createFile("", stats.mode & 0o100n ? 0o755 : 0o644);
    return { ...file, ...owner, body: { path, offset: 0, length: Number(stats.size) } };
  }
  if (!stats.isDirectory()) {
    task.notice(`${path} is a socket, pipe or device, so it is not copied into the system.`);
    return undefined;
  }
  await setImmediate();
  task.signal?.throwIfAborted();
  const folder = { ...createFolder(), ...owner };
  for (const name of readdirSync(path, "latin1").sort()) {
    const child = Buffer.concat([path, Buffer.from(`/${name}`, "latin1")]);
    if (scan.isLeftOut(child.toString())) continue;
    const found = lstatSync(child, { bigint: true, throwIfNoEntry: false });
    const node = found && !scan.excluded.includes(identify(found)) && (await scanPath(scan, child, found));
    if (node) folder.children.set(name, node);
  }
  return folder;
}

async function pack(items: PackItem[], task: Task, isLeftOut: Scan["isLeftOut"]): Promise<Disk> {
  let root = createFolder();
  const stamp = createHash("sha256");
  const hostPaths = items.flatMap((item) => ("host_path" in item ? [item.host_path] : []));
  const sizeLimit = new SizeLimit(`What is mounted from ${hostPaths.join(", ")}`);
  const excluded = [findCache(), findHome()].map((path) =>
    identify(statSync(path, { bigint: true, throwIfNoEntry: false })),
  );
  let newest = 0;
  for (const item of items.toSorted((a, b) => Number(a.at > b.at) - Number(a.at < b.at))) {
    stamp.update(
      JSON.stringify([item.at, item.uid, item.gid, item.mode, "content" in item && sha256(item.content)]),
    );
    const scan: Scan = { item, task, sizeLimit, stamp, newest, excluded, isLeftOut };
    const node =
      "host_path" in item
        ? await scanPath(scan, Buffer.from(item.host_path), statSync(item.host_path, { bigint: true }))
        : {
            ...("content" in item ? createFile(item.content) : createFolder()),
            uid: item.uid,
            gid: item.gid,
          };
    newest = scan.newest;
    if (!node) continue;
    if (item.mode !== undefined) node.mode = item.mode & 0o7777;
    if (node.type === "directory" && splitPath(item.at).length === 0) root = node;
    else putNode(root, toBytes(item.at), node);
  }
  const write = (): Promise<Disk> => writeDisk(root, "Copying mounted files", task);
  if (Date.now() - newest < SETTLED_MS) return write();
  return (await rememberDisk(["pack", 1, stamp.digest("hex")], task, async () => ({ disk: await write() })))
    .disk;
}

/** Copies host files into a disk that is the same in every clone of a project. */
export async function packHostFiles(
  items: PackItem[],
  task: Task,
  isLeftOut: Scan["isLeftOut"] = () => false,
): Promise<Disk> {
  try {
    return await pack(items, task, isLeftOut);
  } catch (error) {
    const { code, path, message } = error as NodeJS.ErrnoException;
    if (error instanceof FormatError) throw new MultiverseError("input", `Cannot mount files: ${message}.`);
    if (!path || !items.some((item) => "host_path" in item && path.startsWith(item.host_path))) throw error;
    if (code === "EACCES") {
      throw new MultiverseError(
        "input",
        `Cannot copy ${path} into the system: you may not read it. If it is data that a container left behind under Docker, move it away or mount a named volume in its place, so that the service starts anew. To start from it, make it readable: sudo chmod -R a+rX PATH`,
      );
    }
    const cause = code === "ENOENT" ? "it does not exist" : message;
    throw new MultiverseError(
      "input",
      `Cannot copy ${path} into the system: ${cause}. Fix that, or remove the mount.`,
    );
  }
}
