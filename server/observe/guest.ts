import type { Cpu } from "../machine/observer.ts";
import type { Binaries } from "./binaries.ts";
import type { KernelImage } from "./kernel/image.ts";
import { Kernel, MOST_TASKS } from "./kernel/kernel.ts";
import { Memory, type ReadPage } from "./memory.ts";
import { Process } from "./process.ts";
import { Thread } from "./thread.ts";

/** What stays the same from one instant of a replay to the next. */
export interface Surroundings {
  image: KernelImage;
  binaries: Binaries;
  readPhysical: ReadPage;
  /** Gives the number of the last step that the guest has taken. */
  readStep(): number;
}

/** What the CPU pushes at a page fault, as indexes of words, and the bits of them that matter here. */
const FAULT_FRAME = { error: 0, ip: 1, flags: 3, sp: 4, end: 6 };
const FETCH_BY_PROGRAM = 0b10100n;
/** Set while an instruction that has been begun is taken up again, which no breakpoint counts. */
export const RESUME_FLAG: bigint = 1n << 16n;

/**
 * QEMU may fetch the next instruction before it holds the CPU. If the guest has not loaded that page, the CPU is then
 * held in the handler of the page fault, though no time has passed. This gives the state from before that fetch.
 */
function undoFetchFault(cpu: Cpu, { image, memory }: Kernel): Cpu {
  const { rip, rsp } = cpu.registers;
  if (Number(rip) !== image.findSymbol("asm_exc_page_fault")) return cpu;
  const frame = memory.read(Number(rsp), 8 * FAULT_FRAME.end);
  const read = (word: number): bigint => frame?.readBigInt64LE(8 * word) ?? 0n;
  if ((read(FAULT_FRAME.error) & FETCH_BY_PROGRAM) !== FETCH_BY_PROGRAM) return cpu;
  const before = {
    rip: read(FAULT_FRAME.ip),
    rsp: read(FAULT_FRAME.sp),
    eflags: read(FAULT_FRAME.flags) & ~RESUME_FLAG,
  };
  return { ...cpu, isInKernel: false, registers: { ...cpu.registers, ...before } };
}

/** The guest at one instant, between two instructions. All that it leads to is valid only until the replay moves. */
export class Guest {
  readonly cpu: Cpu;
  readonly binaries: Binaries;
  readonly physical: Memory;
  readonly kernel: Kernel;
  /** The number of the last step at or before this instant. */
  readonly step: number;
  readonly #processes = new Map<number, Process>();

  constructor(cpu: Cpu, { image, binaries, readPhysical, readStep }: Surroundings) {
    this.binaries = binaries;
    this.physical = new Memory(readPhysical);
    this.kernel = new Kernel(image, this.physical);
    this.cpu = undoFetchFault(cpu, this.kernel);
    this.step = readStep();
  }

  /** The virtual time as moments give it. The guest's kernel computes it from the clock, and so do we. */
  get ns(): number {
    const { kernel } = this;
    const keeper = kernel.at(kernel.image.requireSymbol("tk_fast_mono"), "tk_fast.base");
    const [last, mult, shift, fraction, base] = ["cycle_last", "mult", "shift", "xtime_nsec", "base"].map(
      (name) => kernel.get(keeper, `tk_read_base.${name}`),
    );
    return base + Math.floor(((this.cpu.clock - last) * mult + fraction) / 2 ** shift);
  }

  /** The thread that is on the CPU. In an idle guest that is the kernel's own, whose `guestTid` is 0. */
  get current(): Thread {
    const { kernel } = this;
    const pointer = kernel.image.hasField("pcpu_hot.current_task")
      ? kernel.at(kernel.findOnCpu("pcpu_hot"), "pcpu_hot.current_task")
      : kernel.findOnCpu("current_task");
    return new Thread(this, kernel.memory.word(pointer));
  }

  /** Whether the CPU is entering or leaving the kernel. A thread's own registers are then only partly saved. */
  get isInTransit(): boolean {
    const [ip, { requireSymbol }] = [Number(this.cpu.registers.rip), this.kernel.image];
    return ip >= requireSymbol("__entry_text_start") && ip < requireSymbol("__entry_text_end");
  }

  /** The process whose first thread's `struct task_struct` is at this address. */
  findProcess(leader: number): Process {
    const process = this.#processes.get(leader) ?? new Process(this, leader);
    this.#processes.set(leader, process);
    return process;
  }

  /** Every process, oldest first, including the kernel's own and those outside the containers. */
  listProcesses(): Process[] {
    const { kernel } = this;
    const head = kernel.at(kernel.image.requireSymbol("init_task"), "task_struct.tasks");
    return kernel.list(head, "task_struct.tasks", MOST_TASKS).map((leader) => this.findProcess(leader));
  }
}
