// The guest's physical memory, and the page tables of x86-64 that lead to it.
import { closeSync, openSync, readSync } from "node:fs";
import { placeDisks } from "../machine/disk-windows.ts";
import { type GuestRam, type Hardware, PAGE_SIZE } from "../machine/machine.ts";
import { findInBacking, measureBacking } from "../machine/storage.ts";
import type { Memory, ReadPage } from "./memory.ts";

const GIB = 2 ** 30;
const PRESENT = 1;
const HUGE = 1 << 7;
/** How many bytes one entry covers, at each level from the top. */
const SPANS = [2 ** 39, 2 ** 30, 2 ** 21, PAGE_SIZE];

/** A program's code is mapped straight from its image, so many physical pages lie on the disks. */
export function createPhysicalReader(ram: GuestRam, hardware: Hardware): ReadPage {
  const [windows, backingSize] = [placeDisks(hardware.disks), measureBacking(hardware)];
  return (address) => {
    const page = Buffer.allocUnsafeSlow(PAGE_SIZE);
    const inBacking = findInBacking(address);
    if (inBacking === undefined || address < 0) return undefined;
    if (inBacking < backingSize) {
      ram.read(page, inBacking);
      return page;
    }
    const index = windows.findIndex(({ gib, size }) => gib * GIB <= address && address < gib * GIB + size);
    if (index < 0) return undefined;
    const file = openSync(hardware.disks[index].path, "r");
    try {
      return readSync(file, page, 0, PAGE_SIZE, address - windows[index].gib * GIB) === PAGE_SIZE
        ? page
        : undefined;
    } finally {
      closeSync(file);
    }
  };
}

/** Gives the physical address of a virtual one, or NaN. `space` is the physical address of the top page table. */
export function translate(physical: Memory, space: number, address: number): number {
  if (Math.abs(address) > 2 ** 47) return Number.NaN;
  const unsigned = address < 0 ? address + 2 ** 48 : address;
  let table = space;
  for (const span of SPANS) {
    // The low six bytes of an entry hold its flags and all of an address that the machine can have.
    const entry = physical.unsigned(table + 8 * (Math.floor(unsigned / span) % 512), 6);
    if (!(entry & PRESENT)) break;
    if (span === PAGE_SIZE || entry & HUGE) return entry - (entry % span) + (unsigned % span);
    table = entry - (entry % PAGE_SIZE);
  }
  return Number.NaN;
}
