// An empty ext4 file system, as the few bytes in which it differs from zeros. Running mkfs in the guest would take
// seconds. There are no checksums and no backups, so an unused bitmap or inode table is valid as zeros.

export const BLOCK_BYTES = 4096;
const BLOCKS_PER_GROUP = 8 * BLOCK_BYTES;
const INODE_BYTES = 256;
const INODES_PER_BLOCK = BLOCK_BYTES / INODE_BYTES;
/** As with mkfs, there is an inode for each 16 KiB. */
const BLOCKS_PER_INODE = 4;
const DESCRIPTOR_BYTES = 32;
const ROOT_INODE = 2;
const JOURNAL_INODE = 8;
const RESERVED_INODES = 10;

// has_journal, ext_attr, dir_index and sparse_super2.
const COMPATIBLE_FEATURES = 0x4 | 0x8 | 0x20 | 0x200;
// filetype, extent and flex_bg.
const INCOMPATIBLE_FEATURES = 0x2 | 0x40 | 0x200;
// sparse_super, large_file, huge_file, dir_nlink and extra_isize.
const READ_ONLY_FEATURES = 0x1 | 0x2 | 0x8 | 0x20 | 0x40;

/** Where the parts of a file system begin, in blocks and in their order. */
export interface Ext4Layout {
  blocks: number;
  groups: number;
  inodesPerGroup: number;
  blockBitmaps: number;
  inodeBitmaps: number;
  rootFolder: number;
  journal: number;
  inodeTables: number;
  /** The first block that files may use. All the fixed metadata lies before it. */
  data: number;
}

export function planExt4(bytes: number): Ext4Layout {
  const blocks = Math.floor(bytes / BLOCK_BYTES);
  const groups = Math.ceil(blocks / BLOCKS_PER_GROUP);
  const tableBlocks = Math.floor(blocks / groups / BLOCKS_PER_INODE / INODES_PER_BLOCK);
  const blockBitmaps = 1 + Math.ceil((groups * DESCRIPTOR_BYTES) / BLOCK_BYTES);
  const rootFolder = blockBitmaps + 2 * groups;
  const inodeTables = rootFolder + 1 + Math.min(8192, Math.max(1024, blocks >> 6));
  return {
    blocks,
    groups,
    inodesPerGroup: tableBlocks * INODES_PER_BLOCK,
    blockBitmaps,
    inodeBitmaps: blockBitmaps + groups,
    rootFolder,
    journal: rootFolder + 1,
    inodeTables,
    data: inodeTables + groups * tableBlocks,
  };
}

/** A little-endian number of `bytes` bytes at the offset `at` of a structure. */
type Field = [at: number, bytes: number, value: number];

function pack(size: number, fields: Record<string, Field>): Buffer {
  const packed = Buffer.alloc(size);
  for (const [at, bytes, value] of Object.values(fields)) packed.writeUIntLE(value, at, bytes);
  return packed;
}

function packSuperblock({ blocks, groups, inodesPerGroup, data }: Ext4Layout): Buffer {
  const packed = pack(0x180, {
    inodes: [0x00, 4, groups * inodesPerGroup],
    blocks: [0x04, 4, blocks],
    freeBlocks: [0x0c, 4, blocks - data],
    freeInodes: [0x10, 4, groups * inodesPerGroup - RESERVED_INODES],
    logOfBlockKib: [0x18, 4, 2],
    logOfClusterKib: [0x1c, 4, 2],
    blocksPerGroup: [0x20, 4, BLOCKS_PER_GROUP],
    clustersPerGroup: [0x24, 4, BLOCKS_PER_GROUP],
    inodesPerGroup: [0x28, 4, inodesPerGroup],
    mountsBetweenChecks: [0x36, 2, 0xffff],
    magic: [0x38, 2, 0xef53],
    isClean: [0x3a, 2, 1],
    continuesAfterErrors: [0x3c, 2, 1],
    revision: [0x4c, 4, 1],
    firstInode: [0x54, 4, RESERVED_INODES + 1],
    inodeBytes: [0x58, 2, INODE_BYTES],
    compatible: [0x5c, 4, COMPATIBLE_FEATURES],
    incompatible: [0x60, 4, INCOMPATIBLE_FEATURES],
    readOnly: [0x64, 4, READ_ONLY_FEATURES],
    journalInode: [0xe0, 4, JOURNAL_INODE],
    hashesWithHalfMd4: [0xfc, 1, 1],
    userAttributesAndAcls: [0x100, 4, 0xc],
    leastExtraInodeBytes: [0x15c, 2, 32],
    wantedExtraInodeBytes: [0x15e, 2, 32],
    hashIsSigned: [0x160, 4, 1],
    // With all groups in one flexible group, new files lie close together and touch few bitmaps.
    logOfGroupsPerFlex: [0x174, 1, 9],
  });
  packed.write("multiverse disks", 0x68);
  return packed;
}

/** How many of the blocks before `end` lie in the group. */
function countBefore(end: number, group: number): number {
  return Math.max(0, Math.min(BLOCKS_PER_GROUP, end - group * BLOCKS_PER_GROUP));
}

function packDescriptor(layout: Ext4Layout, group: number): Buffer {
  const { blocks, inodesPerGroup, data } = layout;
  return pack(DESCRIPTOR_BYTES, {
    blockBitmap: [0, 4, layout.blockBitmaps + group],
    inodeBitmap: [4, 4, layout.inodeBitmaps + group],
    inodeTable: [8, 4, layout.inodeTables + (group * inodesPerGroup) / INODES_PER_BLOCK],
    freeBlocks: [12, 2, countBefore(blocks, group) - countBefore(data, group)],
    freeInodes: [14, 2, inodesPerGroup - (group === 0 ? RESERVED_INODES : 0)],
    folders: [16, 2, group === 0 ? 1 : 0],
  });
}

function packInode(mode: number, links: number, firstBlock: number, blocks: number): Buffer {
  return pack(0x84, {
    mode: [0x00, 2, mode],
    bytes: [0x04, 4, blocks * BLOCK_BYTES],
    links: [0x1a, 2, links],
    sectors: [0x1c, 4, (blocks * BLOCK_BYTES) / 512],
    usesExtents: [0x20, 4, 0x80000],
    extentMagic: [0x28, 2, 0xf30a],
    extents: [0x2a, 2, 1],
    mostExtents: [0x2c, 2, 4],
    extentLength: [0x38, 2, blocks],
    extentStart: [0x3c, 4, firstBlock],
    extraBytes: [0x80, 2, 32],
  });
}

function packRootEntry(name: string, length: number): Buffer {
  const entry = pack(12, {
    inode: [0, 4, ROOT_INODE],
    length: [4, 2, length],
    nameLength: [6, 1, name.length],
    isFolder: [7, 1, 2],
  });
  entry.write(name, 8);
  return entry;
}

/** The journal is big-endian. Its header holds a magic number, a version, its block size, and its range of blocks. */
function packJournalHeader(blocks: number): Buffer {
  const [firstBlock, firstTransaction, users] = [1, 1, 1];
  const words = [
    0xc03b3998,
    4,
    0,
    BLOCK_BYTES,
    blocks,
    firstBlock,
    firstTransaction,
    ...Array(9).fill(0),
    users,
  ];
  return Buffer.from(Uint32Array.from(words).buffer).swap32();
}

type Patch = [offset: number, bytes: Buffer];

/** Sets the bits from `first` up to `end` in the bitmaps that begin at `block`. A byte must not be patched twice. */
function setBits(block: number, first: number, end: number): Patch {
  const bytes = Buffer.alloc(Math.ceil(end / 8) - (first >> 3), 0xff);
  bytes[0] &= 0xff << (first % 8);
  if (end % 8) bytes[bytes.length - 1] &= (1 << (end % 8)) - 1;
  return [block * BLOCK_BYTES + (first >> 3), bytes];
}

/** Lists what to write over zeros to make the file system. */
export function formatExt4(layout: Ext4Layout): Patch[] {
  const { blocks, groups, rootFolder, journal, inodeTables } = layout;
  const findInode = (inode: number): number => inodeTables * BLOCK_BYTES + (inode - 1) * INODE_BYTES;
  const patches: Patch[] = [
    [1024, packSuperblock(layout)],
    [BLOCK_BYTES, Buffer.concat(Array.from({ length: groups }, (_, group) => packDescriptor(layout, group)))],
    setBits(layout.blockBitmaps, 0, layout.data),
    // The last bitmap marks the blocks beyond the disk's end as used.
    setBits(layout.blockBitmaps, blocks, groups * BLOCKS_PER_GROUP),
    setBits(layout.inodeBitmaps, 0, RESERVED_INODES),
    [
      rootFolder * BLOCK_BYTES,
      Buffer.concat([packRootEntry(".", 12), packRootEntry("..", BLOCK_BYTES - 12)]),
    ],
    [journal * BLOCK_BYTES, packJournalHeader(inodeTables - journal)],
    [findInode(ROOT_INODE), packInode(0o40755, 2, rootFolder, 1)],
    [findInode(JOURNAL_INODE), packInode(0o100600, 1, journal, inodeTables - journal)],
  ];
  return patches.filter(([, bytes]) => bytes.length > 0);
}
