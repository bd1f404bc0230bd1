import { MultiverseError } from "../../protocol/errors.ts";
import type { Disk } from "../image/disk.ts";

const GIB = 2 ** 30;
const SMALLEST_WINDOW_BYTES = 256 * 2 ** 20;
/** Disks lie in the machine's 64-bit PCI range, which is the top quarter of its 40 address bits. */
const FIRST_GIB = 768;
const LAST_GIB = 1024;

/** The range of the guest's physical addresses in which one disk appears. */
export interface DiskWindow {
  /** The address at which the window begins, in GiB. */
  gib: number;
  /** The window's size in bytes. */
  size: number;
}

export function roundUpToPowerOfTwo(size: number): number {
  return 2 ** Math.ceil(Math.log2(size));
}

/** Gives each disk a window. The sizes are coarse, so that editing a file seldom changes the boot. */
export function placeDisks(disks: Pick<Disk, "size">[]): DiskWindow[] {
  let next = FIRST_GIB;
  return disks.map((disk) => {
    const size = Math.max(roundUpToPowerOfTwo(disk.size), SMALLEST_WINDOW_BYTES);
    const span = Math.ceil(size / GIB);
    const gib = Math.ceil(next / span) * span;
    if (gib + span > LAST_GIB) {
      throw new MultiverseError(
        "input",
        "The images are too large to map together. Use fewer or smaller ones.",
      );
    }
    // The kernel would merge windows that touch, so a gap follows each one.
    next = gib + span + 1;
    return { gib, size };
  });
}
