import { closeSync, createReadStream, existsSync, openSync } from "node:fs";
import { posix } from "node:path";
import { Readable } from "node:stream";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Disk } from "./disk.ts";
import { KINDS } from "./erofs/format.ts";
import { type Inode, readData, readFolder, readInode, readRoot } from "./erofs/read.ts";
import { fromBytes, MAX_SYMLINKS, splitPath, toBytes } from "./tree.ts";

export interface DiskEntry {
  /** The absolute path, with every symlink resolved. */
  path: string;
  type: "file" | "directory" | "other";
  uid: number;
  gid: number;
  /** Permission bits. */
  mode: number;
  size: number;
}

function is(inode: Inode, type: keyof typeof KINDS): boolean {
  return (inode.mode & 0o170000) === KINDS[type].mode;
}

function resolve(fd: number, root: Inode, path: string): { inode: Inode; path: string } | undefined {
  const pending = splitPath(toBytes(path)).reverse();
  const walked: { name: string; inode: Inode }[] = [];
  let symlinks = 0;
  for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
    const folder = walked.at(-1)?.inode ?? root;
    const number = is(folder, "directory") ? readFolder(fd, folder).get(name) : undefined;
    if (number === undefined) return undefined;
    const inode = readInode(fd, number);
    if (name === "..") walked.pop();
    else if (is(inode, "symlink")) {
      if (++symlinks > MAX_SYMLINKS) return undefined;
      const target = readData(fd, inode).toString("latin1");
      if (target.startsWith("/")) walked.length = 0;
      pending.push(...splitPath(target).reverse());
    } else walked.push({ name, inode });
  }
  return {
    inode: walked.at(-1)?.inode ?? root,
    path: fromBytes(`/${walked.map(({ name }) => name).join("/")}`),
  };
}

function visit<T>(
  disk: Disk,
  path: string,
  use: (inode: Inode, path: string, fd: number) => T,
): T | undefined {
  if (!existsSync(disk.path)) {
    throw new MultiverseError("setup", `${disk.path} is gone. Load the system again to make it anew.`);
  }
  const fd = openSync(disk.path, "r");
  try {
    const root = readRoot(fd);
    if (!root)
      throw new MultiverseError("setup", `${disk.path} is damaged. Delete it and load the system again.`);
    const found = resolve(fd, root, path);
    return found && use(found.inode, found.path, fd);
  } finally {
    closeSync(fd);
  }
}

/** Looks up a path in a disk. Symlinks are followed, but never out of the disk. */
export function findInDisk(disk: Disk, path: string): DiskEntry | undefined {
  return visit(disk, path, (inode, resolved): DiskEntry => {
    const type = is(inode, "file") ? "file" : is(inode, "directory") ? "directory" : "other";
    return {
      path: resolved,
      type,
      uid: inode.uid,
      gid: inode.gid,
      mode: inode.mode & 0o7777,
      size: inode.size,
    };
  });
}

/** The target of a symlink, or nothing if the path's last part is not one. */
export function readLinkInDisk(disk: Disk, path: string): string | undefined {
  return visit(disk, posix.dirname(path), (folder, _, fd) => {
    const name = toBytes(posix.basename(path));
    const number = is(folder, "directory") ? readFolder(fd, folder).get(name) : undefined;
    const inode = number === undefined ? undefined : readInode(fd, number);
    return inode && is(inode, "symlink") ? readData(fd, inode).toString() : undefined;
  });
}

/** The path of everything in a disk whose name matches. It reads every inode, so callers remember the result. */
export function findNamesInDisk(disk: Disk, pattern: RegExp): string[] {
  function search(fd: number, folder: Inode, path: string): string[] {
    return [...readFolder(fd, folder)].flatMap(([name, number]) => {
      if (name === "." || name === "..") return [];
      const inode = readInode(fd, number);
      if (is(inode, "directory")) return search(fd, inode, `${path}/${name}`);
      return pattern.test(name) ? fromBytes(`${path}/${name}`) : [];
    });
  }
  return visit(disk, "/", (root, _, fd) => search(fd, root, "")) ?? [];
}

/** Where a path leads through the disk's symlinks, even if its last parts do not exist. */
export function followLinks(disk: Disk, path: string): string {
  let symlinks = 0;
  function follow(absolute: string): string {
    const found = findInDisk(disk, absolute);
    if (found) return found.path;
    const [parent, name] = [follow(posix.dirname(absolute)), posix.basename(absolute)];
    const target = readLinkInDisk(disk, posix.join(parent, name));
    return target && ++symlinks <= MAX_SYMLINKS
      ? follow(posix.resolve(parent, target))
      : posix.join(parent, name);
  }
  return follow(path);
}

/** The sorted names in a folder. */
export function listInDisk(disk: Disk, path: string): string[] | undefined {
  return visit(disk, path, (inode, _, fd) => {
    if (!is(inode, "directory")) return undefined;
    return [...readFolder(fd, inode).keys()].filter((name) => name !== "." && name !== "..").map(fromBytes);
  });
}

/** Reads a whole file into memory. Use `streamFromDisk` for files that may be large. */
export function readFromDisk(disk: Disk, path: string): Buffer | undefined {
  return visit(disk, path, (inode, _, fd) => (is(inode, "file") ? readData(fd, inode) : undefined));
}

/**
 * Reads a file by the inode number that the guest reports. The number is checked because the guest is
 * untrusted, and the size because Node reads at most 2 GiB at once.
 */
export function readNumberedFile(disk: Disk, number: number): Buffer | undefined {
  return visit(disk, "/", (_root, _path, fd) => {
    const inode = number < disk.size ? readInode(fd, number) : undefined;
    return inode && is(inode, "file") && inode.size < Math.min(disk.size, 2 ** 31)
      ? readData(fd, inode)
      : undefined;
  });
}

export function streamFromDisk(disk: Disk, path: string): Readable {
  const inode = visit(disk, path, (found) => found);
  if (!inode) throw new MultiverseError("input", `The image has no file ${path}. Check the path.`);
  if (!is(inode, "file"))
    throw new MultiverseError("input", `${path} is not a regular file. Name a file instead.`);
  if (inode.size === 0) return Readable.from([], { objectMode: false });
  return createReadStream(disk.path, { start: inode.offset, end: inode.offset + inode.size - 1 });
}
