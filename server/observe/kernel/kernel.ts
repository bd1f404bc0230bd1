import { PAGE_SIZE } from "../../machine/machine.ts";
import { Memory } from "../memory.ts";
import { translate } from "../physical.ts";
import type { KernelImage } from "./image.ts";

// The kernel is booted with `nokaslr`, so these parts of its address space are where its documentation puts them.
/** All of physical memory is mapped from 0xffff888000000000 on. */
export const DIRECT_MAP: number = -0x778000000000;
const DIRECT_MAP_SIZE = 2 ** 46;
/** The kernel's own image is mapped from 0xffffffff80000000 on. */
const IMAGE_MAP = -0x80000000;
/** The `struct page` of each physical page is in an array at 0xffffea0000000000. */
const PAGE_STRUCTS = -0x160000000000;

/** Bounds a walk of the guest's processes, or of one's threads. */
export const MOST_TASKS = 65_536;

/** The guest's kernel at one instant. The guest is untrusted, so every walk through its data has a bound. */
export class Kernel {
  readonly image: KernelImage;
  readonly memory: Memory;

  constructor(image: KernelImage, physical: Memory) {
    this.image = image;
    const space = image.requireSymbol("init_top_pgt") - IMAGE_MAP;
    this.memory = new Memory((address) => {
      const direct = address - DIRECT_MAP;
      const isDirect = direct >= 0 && direct < DIRECT_MAP_SIZE;
      return physical.read(isDirect ? direct : translate(physical, space, address), PAGE_SIZE);
    });
  }

  /** The address of a field, such as `task_struct.se.vruntime`, of the struct at `base`. */
  at(base: number, field: string): number {
    return base + this.image.requireField(field).offset;
  }

  /** The value of a field that is a number or a pointer. */
  get(base: number, field: string): number {
    const { offset, size, isSigned } = this.image.requireField(field);
    if (size > 6) return this.memory.word(base + offset);
    return isSigned ? this.memory.signed(base + offset, size) : this.memory.unsigned(base + offset, size);
  }

  /** Follows a pointer in each field in turn, and gives the value of the last. */
  follow(base: number, ...fields: string[]): number {
    return fields.reduce((at, field) => this.get(at, field), base);
  }

  /** The value of a field that is an array of characters. */
  text(base: number, field: string): string {
    return this.memory.text(this.at(base, field), this.sizeOf(field));
  }

  sizeOf(path: string): number {
    return this.image.requireField(path).size;
  }

  /** The structs on the list whose head is at `head`, and which `link` joins. */
  list(head: number, link: string, most: number): number[] {
    const items = new Set<number>();
    for (
      let at = this.memory.word(head);
      at < 0 && at !== head && items.size < most;
      at = this.memory.word(at)
    ) {
      const item = at - this.at(0, link);
      if (items.has(item)) break;
      items.add(item);
    }
    return [...items];
  }

  /** The address of the only CPU's copy of a per-CPU variable. */
  findOnCpu(name: string): number {
    return this.memory.word(this.image.requireSymbol("__per_cpu_offset")) + this.image.requireSymbol(name);
  }

  /** The address of the bytes that a `struct page` describes. */
  findPage(page: number): number {
    return DIRECT_MAP + ((page - PAGE_STRUCTS) / this.sizeOf("page")) * PAGE_SIZE;
  }
}
