import type { Node } from "../tree.ts";

// The part of EROFS that we use. The reference is fs/erofs/erofs_fs.h in Linux.

export const BLOCK = 4096;
export const MAGIC = 0xe0f5e1e2;
export const SUPERBLOCK_AT = 1024;
/** An inode's number is its offset in the disk divided by this many bytes. */
export const SLOT = 32;
/** Every inode has the extended form, which alone holds an mtime and 32-bit owners. */
export const INODE_SIZE = 64;
export const DIRENT_SIZE = 12;
/** In this layout the data lies in whole blocks, which lets the guest map it without copying (DAX). */
export const FLAT_PLAIN = 0;
/** In this layout the data directly follows the inode. We use it only for symlinks. */
export const FLAT_INLINE = 2;

/** The byte offsets of fields in the superblock, in an inode and in a directory entry. */
export const SUPERBLOCK = { magic: 0, blockBits: 12, root: 14, inodes: 16, blocks: 36, end: 128 };
export const INODE = {
  format: 0,
  xattrs: 2,
  mode: 4,
  size: 8,
  data: 16,
  number: 20,
  uid: 24,
  gid: 28,
  mtime: 32,
  links: 44,
};
export const DIRENT = { inode: 0, name: 8, type: 10 };

export const KINDS: Record<Node["type"], { mode: number; dirent: number }> = {
  file: { mode: 0o100000, dirent: 1 },
  directory: { mode: 0o040000, dirent: 2 },
  character: { mode: 0o020000, dirent: 3 },
  block: { mode: 0o060000, dirent: 4 },
  fifo: { mode: 0o010000, dirent: 5 },
  symlink: { mode: 0o120000, dirent: 7 },
};

export const XATTR_HEADER_SIZE = 12;
/** An extended attribute's name is stored as the number of its prefix, followed by the rest of the name. */
export const XATTR_PREFIXES: [string, number][] = [
  ["user.", 1],
  ["system.posix_acl_access", 2],
  ["system.posix_acl_default", 3],
  ["trusted.", 4],
  ["security.", 6],
];
