// Reads Go's goroutines (`runtime.g`) and threads (`runtime.m`). A stripped program does not describe them, so their
// layouts are those of src/runtime/runtime2.go, by release.
import { type Elf, readFromAddress } from "../../../profile/elf.ts";
import type { GoTable } from "../../../profile/go-table.ts";
import type { Position } from "../../../profile/unwind.ts";
import type { Memory } from "../../memory.ts";
import type { Thread } from "../../thread.ts";
import { type Goroutine, R14, returnTo } from "../runtime.ts";

/** The fields of `runtime.g` that have never moved. */
const G = { stackLow: 0, stackHigh: 8, m: 48, savedSp: 56, savedPc: 64 };

/** The fields of `runtime.g` and `runtime.m` that have. */
interface Layout {
  status: number;
  id: number;
  threadId: number;
  currentGoroutine: number;
}

/** Each layout holds from its release of Go 1 on, newest first. */
const LAYOUTS: [number, Layout][] = [
  [25, { status: 144, id: 152, threadId: 64, currentGoroutine: 184 }],
  [23, { status: 152, id: 160, threadId: 72, currentGoroutine: 192 }],
  [0, { status: 144, id: 152, threadId: 72, currentGoroutine: 192 }],
];

/** The other statuses are those of a goroutine that has not begun or has ended. */
const STATES: Record<number, Goroutine["state"] | undefined> = {
  1: "running",
  2: "running",
  3: "running",
  4: "sleeping",
  8: "running",
  9: "running",
  10: "sleeping",
};
/** The collector adds a higher bit while it scans a stack. */
const STATUS_MASK = 0xfff;
const MOST_GOROUTINES = 1 << 20;
const MOST_SEARCHED_BYTES = 4096;

/** Releases before 1.18 do not spell out their version in this section. */
export function findLayout({ sections }: Elf): Layout {
  const info = sections.get(".go.buildinfo")?.bytes.toString("latin1", 32, 128) ?? "";
  const minor = Number(/go1\.(\d+)/.exec(info)?.[1] ?? 0);
  return (LAYOUTS.find(([since]) => minor >= since) as [number, Layout])[1];
}

/**
 * Finds `runtime.allgs`, the slice of all goroutines, without a symbol. `runtime.allgadd` appends to it, and so loads
 * three words in a row: its pointer, its length and its capacity.
 */
export function findGoroutineList(elf: Elf, table: GoTable): number | undefined {
  const { start = 0, end = 0 } = table.findFunction("runtime.allgadd") ?? {};
  const code = readFromAddress(elf, start)?.bytes.subarray(0, Math.min(end - start, MOST_SEARCHED_BYTES));
  const loaded = new Set<number>();
  for (let at = 0; code && at + 7 <= code.length; at++) {
    // This is `mov REGISTER, [rip + distance]`.
    if ((code[at] & 0xfb) === 0x48 && code[at + 1] === 0x8b && (code[at + 2] & 0xc7) === 5)
      loaded.add(start + at + 7 + code.readInt32LE(at + 3));
  }
  return [...loaded].find((address) => loaded.has(address + 8) && loaded.has(address + 16));
}

/** The scheduler of one process at one instant. A goroutine is given as the address of its `runtime.g`. */
export class Scheduler {
  readonly #memory: Memory;
  readonly #layout: Layout;

  constructor(memory: Memory, layout: Layout) {
    this.#memory = memory;
    this.#layout = layout;
  }

  /** The goroutine that a thread is running, even while the thread is on its own stack or in C. */
  findCurrent(thread: Thread): number | undefined {
    const [memory, { registers }] = [this.#memory, thread];
    // Go keeps its place in the thread's first local variable, and in a register unless C has thread variables too.
    const candidates = registers ? [memory.word(Number(registers.fs_base) - 8), Number(registers.r14)] : [];
    const m = candidates
      .map((g) => memory.word(g + G.m))
      .find((each) => memory.word(each + this.#layout.threadId) === thread.tid);
    return (m && memory.word(m + this.#layout.currentGoroutine)) || undefined;
  }

  readId(g: number): number {
    return this.#memory.word(g + this.#layout.id);
  }

  holdsInStack(g: number, address: number): boolean {
    return address >= this.#memory.word(g + G.stackLow) && address < this.#memory.word(g + G.stackHigh);
  }

  /** Where a goroutine was when its thread left its stack. */
  findSaved(g: number): Position {
    const registers = Object.assign(Array(17).fill(Number.NaN), { [R14]: g });
    return returnTo(registers, this.#memory.word(g + G.savedPc), this.#memory.word(g + G.savedSp));
  }

  /** `list` is the address of `runtime.allgs`. */
  *listParked(list: number): Iterable<Goroutine> {
    const memory = this.#memory;
    const [items, length] = [memory.word(list), Math.min(memory.word(list + 8), MOST_GOROUTINES)];
    // The first goroutine is always number 1, so anything else means a layout that we do not know.
    if (this.readId(memory.word(items)) !== 1) return;
    for (let index = 0; index < length; index++) {
      const g = memory.word(items + 8 * index);
      const state = STATES[memory.unsigned(g + this.#layout.status, 4) & STATUS_MASK];
      if (state && memory.word(g + G.m) === 0)
        yield { id: this.readId(g), state, position: this.findSaved(g) };
    }
  }
}
