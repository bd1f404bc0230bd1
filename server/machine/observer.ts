// Watching a machine from outside. Nothing here can change what the guest does, or when.

export interface Breakpoint {
  /** A virtual address. Those of the kernel are negative, since only then is a number exact. */
  address: number;
  /** The physical address of a top page table. By default the probe applies in every address space. */
  space?: number;
  /** Address spaces in which a breakpoint does not apply. Each counts as a probe. */
  exempt?: number[];
}

export interface Watch extends Omit<Breakpoint, "exempt"> {
  size: number;
  access: "read" | "write" | "any";
}

/** Says where the CPU is to be held next. */
export interface Probes {
  /** Holds the CPU once the clock has reached this. A guest that is idle then is held as it wakes, at a later clock. */
  at?: number;
  /**
   * Each holds the CPU before an instruction, once for each time that the instruction runs. One at the very clock of
   * `at` may be reported in place of the time, or after it.
   */
  breakpoints?: Breakpoint[];
  /** Each holds the CPU after an instruction that accessed those bytes. */
  watches?: Watch[];
}

/** The most breakpoints and watches that can be set together. */
export const MOST_PROBES = 1024;

/** In gdb's order. */
export const GENERAL_REGISTERS = [
  ...(["rax", "rbx", "rcx", "rdx", "rsi", "rdi", "rbp", "rsp"] as const),
  ...(["r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "rip"] as const),
];

/** Each value is signed. */
export type Registers = Record<(typeof GENERAL_REGISTERS)[number] | "eflags" | "fs_base", bigint>;

export interface Cpu {
  /** The machine's own time. Each instruction takes one nanosecond, so a clock also names a place in a history. */
  clock: number;
  registers: Registers;
  isInKernel: boolean;
  /** The x87 and SSE registers in gdb's order: st0 to st7, eight control words, xmm0 to xmm15, and mxcsr. */
  floating: Buffer;
}

export type Cause =
  { type: "time" } | { type: "breakpoint"; probe: Breakpoint } | { type: "watch"; probe: Watch };

export interface Observer {
  /**
   * Sets the probes of a paused machine, and gives its CPU's state. During later runs each hit holds the CPU until
   * `onHit` gives the next probes. A `restore` removes them.
   */
  setProbes(probes: Probes, onHit?: (cpu: Cpu, cause: Cause) => Promise<Probes>): Promise<Cpu>;
}
