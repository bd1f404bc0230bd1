import { closeSync, createReadStream, createWriteStream, openSync } from "node:fs";
import { mkdir, symlink, writeFile } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import { KINDS } from "./erofs/format.ts";
import { type Inode, readData, readFolder, readInode, readRoot } from "./erofs/read.ts";
import type { Image } from "./image.ts";

export interface UnpackLimits {
  bytes: number;
  /** Files, folders and links together. */
  entries: number;
}

/**
 * Writes an image's files, folders and links into a new folder of the host. Of owners and modes, only the execute bit
 * is kept. Each entry is created anew in a folder that this call made, so nothing is ever written through a link.
 */
export async function unpackImage(
  image: Image,
  target: string,
  limits: UnpackLimits,
  task: Task,
): Promise<void> {
  const { disk, name } = image;
  const used = { bytes: 0, entries: 0 };
  const refuse = (problem: string) => new MultiverseError("input", `The image ${name} ${problem}`);
  const fd = openSync(disk.path, "r");

  async function write(inode: Inode, path: Buffer): Promise<void> {
    task.signal?.throwIfAborted();
    const type = inode.mode & 0o170000;
    used.bytes += type === KINDS.file.mode ? inode.size : 0;
    if (used.bytes > limits.bytes || ++used.entries > limits.entries) {
      const most = `${limits.bytes >> 20} MiB or ${limits.entries.toLocaleString("en")} files`;
      throw refuse(`holds more than ${most}. Build it FROM scratch, with only the project's files.`);
    }
    const options = { mode: inode.mode & 0o100 ? 0o755 : 0o644 };
    if (type === KINDS.symlink.mode) await symlink(readData(fd, inode), path);
    if (type === KINDS.file.mode && inode.size === 0) await writeFile(path, "", { ...options, flag: "wx" });
    if (type === KINDS.file.mode && inode.size > 0) {
      await pipeline(
        createReadStream(disk.path, { start: inode.offset, end: inode.offset + inode.size - 1 }),
        createWriteStream(path, { ...options, flags: "wx" }),
      );
    }
    if (type !== KINDS.directory.mode) return;
    await mkdir(path);
    for (const [child, number] of readFolder(fd, inode)) {
      if (/^\.{0,2}$|\//.test(child)) continue;
      await write(readInode(fd, number), Buffer.concat([path, Buffer.from(`/${child}`, "latin1")]));
    }
  }

  try {
    const root = readRoot(fd);
    if (!root) throw new MultiverseError("setup", `${disk.path} is damaged. Delete it and try again.`);
    await write(root, Buffer.from(target));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENAMETOOLONG") throw error;
    throw refuse("has a path that is too long for Linux. Shorten it.");
  } finally {
    closeSync(fd);
  }
}
