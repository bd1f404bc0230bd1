// The guest's writable disks lie in its storage: more of the memory that backs its RAM, which its kernel is told to
// treat as a block device. So they fork, rewind and are hashed as RAM is, and cost only the pages that are written.
import type { Disk } from "../image/disk.ts";
import { roundUpToPowerOfTwo } from "./disk-windows.ts";
import type { Hardware } from "./machine.ts";

const GIB = 2 ** 30;
/** The machine puts this much memory at address 0, and the rest from 4 GiB on. */
const LOW_BYTES = 3 * GIB;
const GAP_BYTES = GIB;
/** Sizes are coarse, so that most systems share a boot. */
const LEAST_STORAGE_BYTES = 16 * GIB;
/** The storage must end before the windows of the images begin. */
export const MOST_STORAGE_BYTES: number = 512 * GIB;

type Sizes = Pick<Hardware, "memory" | "storage">;

/** In the guest's physical addresses: where its RAM ends, and where its storage lies. */
export function placeStorage({ memory, storage = 0 }: Sizes): {
  ramEnd: number;
  start: number;
  size: number;
} {
  return {
    ramEnd: memory > LOW_BYTES ? memory + GAP_BYTES : memory,
    start: Math.max(LOW_BYTES, Math.ceil(memory / GIB) * GIB) + GAP_BYTES,
    size: Math.max(LEAST_STORAGE_BYTES, roundUpToPowerOfTwo(storage)),
  };
}

/** Where a physical address of RAM or storage lies in the memory that backs them. The gap has no such place. */
export function findInBacking(physical: number): number | undefined {
  if (physical < LOW_BYTES) return physical;
  return physical < LOW_BYTES + GAP_BYTES ? undefined : physical - GAP_BYTES;
}

/** The disk that the guest's /dev/pmemN shows. The storage, if there is any, is the first of those devices. */
export function findPmemDisk({ storage, disks }: Hardware, number: number): Disk | undefined {
  return disks[storage ? number - 1 : number];
}

/** The size in bytes of the memory that backs both RAM and storage. Page numbers count through all of it. */
export function measureBacking(hardware: Sizes): number {
  if (!hardware.storage) return hardware.memory;
  const { start, size } = placeStorage(hardware);
  return start - GAP_BYTES + size;
}
