// Walks a stack in the guest's memory. A language's runtime names its own frames, and unwinds those that it must.
import { posix } from "node:path";
import type { Registers } from "../machine/observer.ts";
import type { Binary } from "../profile/binary.ts";
import { findAddress } from "../profile/elf.ts";
import { nameModule, type PerfMap, type RawFrame, TRUNCATED, toRawFrame } from "../profile/frame-table.ts";
import { FRAME_POINTER, findInstruction, MAX_FRAMES, type Position, stepOut } from "../profile/unwind.ts";
import type { Process } from "./process.ts";
import { findRuntimes, type Runtimes } from "./runtimes/registry.ts";
import type { Place, Reading, Runtime, StackReader, Walk } from "./runtimes/runtime.ts";
import type { Thread } from "./thread.ts";

/** The registers in the order of DWARF's numbers. */
const DWARF_REGISTERS: (keyof Registers)[] = [
  ...(["rax", "rdx", "rcx", "rbx", "rsi", "rdi", "rbp", "rsp"] as const),
  ...(["r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "rip"] as const),
];

/** An interpreter has several of the machine's frames for each one that is shown. */
const MOST_STEPS = 8 * MAX_FRAMES;

function findPerfMap(process: Process): PerfMap {
  const { container, pid, guestPid } = process;
  const { files } = process.guest.binaries;
  return {
    key: `${guestPid}`,
    async read() {
      const path = posix.join("/tmp", `perf-${pid}.map`);
      return (await files.readFile({ step: Number.POSITIVE_INFINITY, container }, path))?.toString() ?? "";
    },
  };
}

function findSource({ elf, dwarf }: Binary, offset: number): RawFrame["source"] {
  const address = elf && dwarf && findAddress(elf, offset);
  return dwarf && address ? { dwarf, address } : undefined;
}

class Walker {
  readonly #walk: Walk;
  readonly #runtimes: Runtimes;
  readonly #perfMap: PerfMap;
  readonly #readers = new Map<Runtime, StackReader>();
  readonly #frames: RawFrame[] = [];
  #steps = 0;

  constructor(walk: Walk) {
    this.#walk = walk;
    this.#runtimes = findRuntimes(walk.process);
    this.#perfMap = findPerfMap(walk.process);
  }

  get #isTooDeep(): boolean {
    return this.#steps > MOST_STEPS || this.#frames.length > MAX_FRAMES;
  }

  #findReader(runtime: Runtime): StackReader {
    const reader = this.#readers.get(runtime) ?? runtime.beginWalk(this.#walk);
    this.#readers.set(runtime, reader);
    return reader;
  }

  /** Adds frames as far as they lead. Gives the last position if only a guess led on from there. */
  async #follow(start: Position): Promise<Position | undefined> {
    const { process, hasLines } = this.#walk;
    const runtimes = this.#runtimes;
    let guessedFrom: Position | undefined;
    for (let position: Position | undefined = start; position && !this.#isTooDeep; this.#steps++) {
      const address = findInstruction(position);
      const mapping = process.findMapping(address);
      if (!mapping?.isExecutable) break;
      const opened = process.guest.binaries.open(process, mapping);
      const binary = opened instanceof Promise ? await opened : opened;
      const offset = address - mapping.start + mapping.offset;
      const [instruction, module] = [binary.describe(offset), nameModule(mapping)];
      const caller = stepOut(instruction.recipe ?? FRAME_POINTER, position.registers, (at) =>
        process.memory.word(at),
      );
      const place: Place = { ...position, address, mapping, instruction, module, caller };

      if (!module && !runtimes.generator) await runtimes.search(process);
      const runtime = module ? runtimes.findIn(binary, mapping) : runtimes.generator;
      const reading: Reading | undefined = runtime && this.#findReader(runtime).read(place);
      const source = hasLines ? findSource(binary, offset) : undefined;
      this.#frames.push(...(reading?.frames ?? [{ ...toRawFrame(place, this.#perfMap), source }]));
      guessedFrom = reading || instruction.recipe ? undefined : position;
      position = reading ? reading.caller : caller;
    }
    return guessedFrom;
  }

  async walk(start: Position): Promise<RawFrame[]> {
    const last = await this.#follow(start);
    // Some libraries, such as musl, have no unwinding tables, but a runtime may still know its own frames.
    if (last && this.#runtimes.list().length === 0) await this.#runtimes.search(this.#walk.process);
    for (const runtime of last ? this.#runtimes.list() : []) {
      const resumed = last && this.#findReader(runtime).resume?.(last);
      if (resumed) await this.#follow(resumed);
    }
    for (const reader of this.#readers.values()) this.#frames.push(...(reader.finish?.() ?? []));
    return this.#isTooDeep ? [...this.#frames.slice(0, MAX_FRAMES), TRUNCATED] : this.#frames;
  }
}

/** The frames from a position outwards. */
export function walkStack(walk: Walk, start: Position): Promise<RawFrame[]> {
  return new Walker(walk).walk(start);
}

/** The program's frames, innermost first. */
export async function captureStack(thread: Thread, { hasLines = true } = {}): Promise<RawFrame[]> {
  const { registers, process } = thread;
  if (!registers) return [];
  return walkStack(
    { process, thread, hasLines },
    { registers: DWARF_REGISTERS.map((name) => Number(registers[name])), isInterrupted: true },
  );
}

/** The kernel's frames, innermost first. */
export function captureKernelStack(thread: Thread): RawFrame[] {
  const { nameAddress } = thread.guest.kernel.image;
  return thread
    .listKernelAddresses()
    .map((address) => ({ kind: "kernel", name: nameAddress(address) ?? "[kernel]" }));
}
