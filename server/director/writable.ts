// Makes and mounts what containers write to: the drives, and on them the containers' own files and the volumes.
import type { Ownership } from "../compose/system.ts";
import type { Command } from "../machine/commands.ts";
import { type Drive, listDrives } from "./drives.ts";
import { BLOCK_BYTES, formatExt4, planExt4 } from "./ext4.ts";
import { findContainerFolder, findDriveDevice, findDriveFolder, findVolumeFolder, MS } from "./layout.ts";
import type { World } from "./state.ts";
import { formatTag } from "./tags.ts";

/** The storage has the lowest address, so it is the first of the guest's pmem devices. */
const STORAGE = "/dev/pmem0";
/** The agent makes this device at boot. It holds nothing, and takes as long to flush as an SSD does. */
const FLUSH_DELAY = "/dev/flush-delay";
/** Holds the folders that are on no drive. */
const IN_RAM = "/state";
const SECTOR_BYTES = 512;
/** What each read, write and flush of a slow drive takes. Below 50 the kernel waits by spinning. */
const SLOW_MILLISECONDS = 50;
/** These options leave out checks, read-ahead and the zeroing of tables that are zeros already. */
const EXT4_OPTIONS = "noblock_validity,noinit_itable,no_prefetch_block_bitmaps,inode_readahead_blks=0";
/** A drive is nearly full when this share of it is free. */
const NEARLY_FULL_SHARE = 0.1;
/** A write can fail while this many blocks are free beyond ext4's own reserve. */
const FULL_MARGIN_BLOCKS = 256;

/** A folder that containers write to, mounted at `target`. It starts as the folder `lower`, or empty. */
interface Writable {
  target: string;
  root: Ownership;
  lower?: string;
  flags: number;
}

function findImageFolder({ disks }: World, digest: string): string {
  return `/disks/${disks.findLastIndex((disk) => disk.digest === digest)}`;
}

function listWritables(world: World, owners: (string | undefined)[], volumes: number[]): Writable[] {
  const { system } = world;
  return [
    ...volumes.map((index) => {
      const { root, content } = system.volumes[index];
      const lower = content && findImageFolder(world, content.disk) + content.path;
      return { target: findVolumeFolder(index), root, lower, flags: MS.NODEV };
    }),
    ...system.containers
      .filter(({ name }) => owners.includes(name))
      .map(({ name, image, privileged }) => ({
        target: `${findContainerFolder(name)}/root`,
        root: image.root,
        lower: findImageFolder(world, image.disk),
        flags: privileged ? 0 : MS.NODEV,
      })),
  ];
}

/** Makes the folders, under `home`, that hold what is written. */
function createWritable(home: string, { target, root, lower }: Writable): Command[] {
  const upper = `${home}${target}/upper`;
  const commands: Command[] = [
    ["mkdir", upper],
    ["own", upper, root.uid, root.gid, root.mode],
  ];
  // The link keeps commas and colons in a user's path out of the mount options.
  if (lower) commands.push(["mkdir", `${home}${target}/work`], ["symlink", lower, `${home}${target}/lower`]);
  return commands;
}

function mountWritable(home: string, { target, lower, flags }: Writable): Command[] {
  const at = home + target;
  if (!lower) return [["bind", `${at}/upper`, target]];
  const options = `lowerdir=${at}/lower,upperdir=${at}/upper,workdir=${at}/work,redirect_dir=on`;
  return [
    ["mkdir", target],
    ["mount", "overlay", target, "overlay", flags, options],
  ];
}

export type DriveCondition = "sound" | "slow" | "error";

/**
 * Makes a drive's device, or changes how it behaves. Errors spare the journal, the other fixed metadata and folders, because
 * ext4 would turn read-only for good, and the fault could never end.
 */
export function mapDrive({ index, size }: Drive, condition: DriveCondition): Command {
  const [sectors, start] = [size / SECTOR_BYTES, (index * size) / SECTOR_BYTES];
  const spared = (planExt4(size).data * BLOCK_BYTES) / SECTOR_BYTES;
  const table = {
    sound: [`0 ${sectors} linear ${STORAGE} ${start}`],
    slow: [`0 ${sectors} delay ${STORAGE} ${start} ${SLOW_MILLISECONDS}`],
    error: [
      `0 ${spared} linear ${STORAGE} ${start}`,
      `${spared} ${sectors - spared} file-errors ${STORAGE} ${start} ${findDriveFolder(index)}`,
    ],
  }[condition];
  // The last line lies beyond the file system, so only flushes reach it.
  return ["map", findDriveDevice(index), ...table, `${sectors} 8 linear ${FLUSH_DELAY} 0`];
}

/** Commits a drive's journal and writes all its metadata in place. Files' data stays unsynced. */
export function writeMetadata(drive: Drive): Command[] {
  const folder = findDriveFolder(drive.index);
  return [
    mapDrive(drive, "sound"),
    // A sync commits the journal only if the folder has changed.
    ["own", folder, 0, 0, 0o755],
    ["sync", folder],
    ["sync", findDriveDevice(drive.index)],
  ];
}

/** The blocks that ext4 keeps back from files by default. */
function countReserved({ size }: Drive): number {
  return Math.min(4096, Math.floor(size / BLOCK_BYTES / 50));
}

/** Takes away all of a drive's free space, or gives it back. */
export function fillDrive(drive: Drive, isFull: boolean): Command {
  const blocks = isFull ? drive.size / BLOCK_BYTES - 1 : countReserved(drive);
  return ["reserve", findDriveFolder(drive.index), blocks];
}

function mountDrive(drive: Drive): Command[] {
  const folder = findDriveFolder(drive.index);
  return [
    mapDrive(drive, "sound"),
    ["mkdir", folder],
    ["mount", findDriveDevice(drive.index), folder, "ext4", MS.NODEV, EXT4_OPTIONS],
  ];
}

function createDrive(world: World, drive: Drive): Command[] {
  const { index, size, owner, volumes } = drive;
  const folder = findDriveFolder(index);
  const writables = listWritables(world, [owner], volumes);
  const patches = formatExt4(planExt4(size)).flatMap(([offset, bytes]) => [index * size + offset, bytes]);
  const nearlyFull = Math.round((size / BLOCK_BYTES) * NEARLY_FULL_SHARE);
  const full = countReserved(drive) + FULL_MARGIN_BLOCKS;
  return [
    ["patch", STORAGE, ...patches],
    ...mountDrive(drive),
    ...writables.flatMap((writable) => createWritable(folder, writable)),
    ...writables.flatMap((writable) => mountWritable(folder, writable)),
    // Our own folders must outlive a power cut.
    ["sync", folder],
    ["gauge", formatTag({ role: "drive", index }), folder, nearlyFull, full],
  ];
}

/** Mounts every container's root and every volume. */
export function createWritables(world: World): Command[] {
  const { containers, volumes } = world.system;
  const drives = listDrives(world.system);
  const inRam = listWritables(
    world,
    drives.length > 0 ? [] : containers.map(({ name }) => name),
    [...volumes.keys()].filter((index) => !drives.some((drive) => drive.volumes.includes(index))),
  );
  return [
    ["mkdir", IN_RAM],
    // With this limit, containers without drives meet a full disk before the kernel kills processes.
    ["mount", "state", IN_RAM, "tmpfs", MS.NODEV, "size=75%,nr_inodes=0,mode=755"],
    ...inRam.flatMap((writable) => [...createWritable(IN_RAM, writable), ...mountWritable(IN_RAM, writable)]),
    ...drives.flatMap((drive) => createDrive(world, drive)),
  ];
}

/** Loses what was not synced, as `seed` decides, and mounts the drive again, in sound condition. */
export function cutPower(world: World, drive: Drive, seed: number): Command[] {
  const folder = findDriveFolder(drive.index);
  const writables = listWritables(world, [drive.owner], drive.volumes);
  return [
    mapDrive(drive, "sound"),
    ["cut", findDriveDevice(drive.index), folder, seed],
    ...[...writables.map(({ target }) => target), folder].map((path): Command => ["detach", path]),
    ...mountDrive(drive),
    ...writables.flatMap((writable) => mountWritable(folder, writable)),
  ];
}
