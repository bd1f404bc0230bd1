import { roundUp } from "../bytes.ts";
import { FormatError } from "../limits.ts";
import type { File, Folder, Node } from "../tree.ts";
import {
  BLOCK,
  DIRENT,
  DIRENT_SIZE,
  FLAT_INLINE,
  FLAT_PLAIN,
  INODE,
  INODE_SIZE,
  KINDS,
  MAGIC,
  SLOT,
  SUPERBLOCK,
  SUPERBLOCK_AT,
  XATTR_HEADER_SIZE,
  XATTR_PREFIXES,
} from "./format.ts";

interface Inode {
  node: Node;
  links: number;
  xattrs: Buffer;
  /** A symlink's target, if it fits beside the inode. Otherwise empty. */
  inline: string;
  /** A folder's entries, in sorted order and divided into blocks. */
  blocks: Entry[][];
  offset: number;
}

type Entry = [name: string, inode: Inode];

/** A disk is these bodies in order, each padded to whole blocks. */
export interface Layout {
  bodies: File["body"][];
  size: number;
}

const NOTHING = Buffer.alloc(0);
/**
 * Extended attributes to drop. They describe the machine that made the image, and would mislead the guest's
 * overlay file system.
 */
const FOREIGN_XATTR = /^(trusted\.overlay\.|user\.overlay\.|security\.selinux$)/;

function byName([a]: [string, unknown], [b]: [string, unknown]): number {
  return a < b ? -1 : 1;
}

function encodeXattrs(node: Node): Buffer {
  const parts = [...(node.xattrs ?? [])].sort(byName).flatMap(([name, value]) => {
    const known = XATTR_PREFIXES.find(([prefix]) => name.startsWith(prefix));
    if (!known || FOREIGN_XATTR.test(name)) return [];
    const rest = name.slice(known[0].length);
    if (rest.length > 0xff || value.length > 0xffff)
      throw new FormatError("an extended attribute is too large");
    const part = Buffer.alloc(roundUp(4 + rest.length + value.length, 4));
    part.writeUInt8(rest.length, 0);
    part.writeUInt8(known[1], 1);
    part.writeUInt16LE(value.length, 2);
    part.write(rest, 4, "latin1");
    value.copy(part, 4 + rest.length);
    return [part];
  });
  if (parts.length === 0) return NOTHING;
  const all = Buffer.concat([Buffer.alloc(XATTR_HEADER_SIZE), ...parts]);
  if (all.length > 4 * 0xffff) throw new FormatError("a file has too many extended attributes");
  return all;
}

function divideEntries(entries: Entry[]): Entry[][] {
  const blocks: Entry[][] = [];
  let room = 0;
  for (const entry of entries) {
    const size = DIRENT_SIZE + entry[0].length;
    if (size > room) {
      blocks.push([]);
      room = BLOCK;
    }
    blocks[blocks.length - 1].push(entry);
    room -= size;
  }
  return blocks;
}

/** Lists and places inodes in an order that depends on names alone. */
function placeInodes(root: Folder): { inodes: Inode[]; end: number } {
  const inodes = new Map<Node, Inode>();
  let end = SUPERBLOCK_AT + SUPERBLOCK.end;
  const place = (node: Node): Inode => {
    const xattrs = encodeXattrs(node);
    const fits = node.type === "symlink" && INODE_SIZE + xattrs.length + node.target.length <= BLOCK;
    const inline = fits ? node.target : "";
    const size = INODE_SIZE + xattrs.length + inline.length;
    const offset = (end % BLOCK) + size > BLOCK ? roundUp(end, BLOCK) : end;
    const inode: Inode = { node, links: 0, xattrs, inline, blocks: [], offset };
    end = roundUp(offset + size, SLOT);
    inodes.set(node, inode);
    return inode;
  };
  const top = place(root);
  const folders: [Folder, Inode, Inode][] = [[root, top, top]];
  for (const [folder, self, parent] of folders) {
    const entries: Entry[] = [
      [".", self],
      ["..", parent],
    ];
    for (const [name, node] of [...folder.children].sort(byName)) {
      const inode = inodes.get(node) ?? place(node);
      if (node.type === "directory") folders.push([node, inode, self]);
      entries.push([name, inode]);
    }
    for (const [, inode] of entries) inode.links++;
    self.blocks = divideEntries(entries.sort(byName));
  }
  return { inodes: [...inodes.values()], end };
}

function encodeFolder(blocks: Entry[][]): Buffer {
  const last = blocks[blocks.length - 1].reduce((sum, [name]) => sum + DIRENT_SIZE + name.length, 0);
  const data = Buffer.alloc((blocks.length - 1) * BLOCK + last);
  blocks.forEach((entries, index) => {
    const block = data.subarray(index * BLOCK);
    let nameAt = entries.length * DIRENT_SIZE;
    entries.forEach(([name, inode], position) => {
      const at = position * DIRENT_SIZE;
      block.writeUInt32LE(inode.offset / SLOT, at + DIRENT.inode);
      block.writeUInt16LE(nameAt, at + DIRENT.name);
      block.writeUInt8(KINDS[inode.node.type].dirent, at + DIRENT.type);
      nameAt += block.write(name, nameAt, "latin1");
    });
  });
  return data;
}

function findBody({ node, blocks, inline }: Inode): File["body"] {
  if (node.type === "file") return node.body;
  if (node.type === "directory") return encodeFolder(blocks);
  return node.type === "symlink" && !inline ? Buffer.from(node.target, "latin1") : NOTHING;
}

function encodeInode(into: Buffer, inode: Inode, size: number, block: number): void {
  const { node, xattrs, inline } = inode;
  const device =
    "major" in node && ((node.minor & 0xff) | (node.major << 8) | ((node.minor & ~0xff) << 12)) >>> 0;
  into.writeUInt16LE(1 | ((inline ? FLAT_INLINE : FLAT_PLAIN) << 1), INODE.format);
  into.writeUInt16LE(xattrs.length && (xattrs.length - XATTR_HEADER_SIZE) / 4 + 1, INODE.xattrs);
  into.writeUInt16LE(KINDS[node.type].mode | node.mode, INODE.mode);
  into.writeBigUInt64LE(BigInt(inline.length || size), INODE.size);
  into.writeUInt32LE(device || (size && block), INODE.data);
  into.writeUInt32LE(inode.offset / SLOT, INODE.number);
  into.writeUInt32LE(node.uid, INODE.uid);
  into.writeUInt32LE(node.gid, INODE.gid);
  into.writeBigUInt64LE(BigInt(node.mtime), INODE.mtime);
  into.writeUInt32LE(inode.links, INODE.links);
  xattrs.copy(into, INODE_SIZE);
  if (inline) into.write(inline, INODE_SIZE + xattrs.length, "latin1");
}

/**
 * Lays a tree out as EROFS. Equal trees give equal bytes, whatever the time, the host or the order of
 * insertion.
 */
export function layOut(root: Folder): Layout {
  const { inodes, end } = placeInodes(root);
  const head = Buffer.alloc(roundUp(end, BLOCK));
  const bodies: File["body"][] = [head];
  let size = head.length;
  for (const inode of inodes) {
    const body = findBody(inode);
    encodeInode(head.subarray(inode.offset), inode, body.length, size / BLOCK);
    if (body.length > 0) bodies.push(body);
    size += roundUp(body.length, BLOCK);
  }
  const superblock = head.subarray(SUPERBLOCK_AT);
  superblock.writeUInt32LE(MAGIC, SUPERBLOCK.magic);
  superblock.writeUInt8(Math.log2(BLOCK), SUPERBLOCK.blockBits);
  superblock.writeUInt16LE(inodes[0].offset / SLOT, SUPERBLOCK.root);
  superblock.writeUInt32LE(inodes.length, SUPERBLOCK.inodes);
  superblock.writeUInt32LE(size / BLOCK, SUPERBLOCK.blocks);
  return { bodies, size };
}
