import { readSync } from "node:fs";
import {
  BLOCK,
  DIRENT,
  DIRENT_SIZE,
  FLAT_INLINE,
  INODE,
  INODE_SIZE,
  MAGIC,
  SLOT,
  SUPERBLOCK,
  SUPERBLOCK_AT,
  XATTR_HEADER_SIZE,
} from "./format.ts";

// This reads only the part of EROFS that layout.ts writes.

export interface Inode {
  /** The permission bits, together with the bits that give the file's type. */
  mode: number;
  uid: number;
  gid: number;
  size: number;
  /** The offset in the disk at which the file's data begins. */
  offset: number;
}

function readAt(fd: number, offset: number, length: number): Buffer {
  const buffer = Buffer.alloc(length);
  readSync(fd, buffer, 0, length, offset);
  return buffer;
}

export function readInode(fd: number, number: number): Inode {
  const raw = readAt(fd, number * SLOT, INODE_SIZE);
  const words = raw.readUInt16LE(INODE.xattrs);
  const end = number * SLOT + INODE_SIZE + (words && XATTR_HEADER_SIZE + 4 * (words - 1));
  return {
    mode: raw.readUInt16LE(INODE.mode),
    uid: raw.readUInt32LE(INODE.uid),
    gid: raw.readUInt32LE(INODE.gid),
    size: Number(raw.readBigUInt64LE(INODE.size)),
    offset: raw.readUInt16LE(INODE.format) >> 1 === FLAT_INLINE ? end : raw.readUInt32LE(INODE.data) * BLOCK,
  };
}

export function readRoot(fd: number): Inode | undefined {
  const superblock = readAt(fd, SUPERBLOCK_AT, SUPERBLOCK.end);
  if (superblock.readUInt32LE(SUPERBLOCK.magic) !== MAGIC) return undefined;
  return readInode(fd, superblock.readUInt16LE(SUPERBLOCK.root));
}

export function readData(fd: number, inode: Inode): Buffer {
  return readAt(fd, inode.offset, inode.size);
}

/** The inode number of each name in a folder, `.` and `..` included. */
export function readFolder(fd: number, inode: Inode): Map<string, number> {
  const data = readData(fd, inode);
  const entries = new Map<string, number>();
  for (let start = 0; start < data.length; start += BLOCK) {
    const block = data.subarray(start, start + BLOCK);
    const namesAt = block.readUInt16LE(DIRENT.name);
    for (let at = 0; at < namesAt; at += DIRENT_SIZE) {
      const next = at + DIRENT_SIZE;
      const end = next < namesAt ? block.readUInt16LE(next + DIRENT.name) : block.length;
      const [name] = block.toString("latin1", block.readUInt16LE(at + DIRENT.name), end).split("\0", 1);
      entries.set(name, block.readUInt32LE(at + DIRENT.inode));
    }
  }
  return entries;
}
