// A thread's registers, in the layout that gdb assumes for Linux on x86-64.
import { GENERAL_REGISTERS, type Registers } from "../../machine/observer.ts";
import type { Thread } from "../thread.ts";

export interface ThreadRegisters {
  registers: Registers;
  /** As `Cpu.floating` has them. They are absent if the kernel keeps them where we do not look. */
  floating?: Buffer;
}

const FLOATING_BYTES = 372;
/** cs, ss, ds, es, fs and gs, which are the same in every 64-bit program. */
const SEGMENTS = [0x33, 0x2b, 0, 0, 0, 0];
/** The flag of a thread whose x87 and SSE registers are in memory, even though it is on the CPU. */
const NEED_FPU_LOAD = 1 << 14;
/** Byte offsets in what the FXSAVE instruction writes. */
const SAVED = { control: 0, status: 2, tags: 4, opcode: 6, ip: 8, operand: 16, mxcsr: 24, st: 32, xmm: 160 };
const SAVED_BYTES = 416;

function packWords(words: number[]): Buffer {
  return Buffer.from(Uint32Array.from(words).buffer);
}

function packLongs(longs: bigint[]): Buffer {
  return Buffer.from(BigInt64Array.from(longs).buffer);
}

export function convertSavedFloating(saved: Buffer): Buffer {
  const indexes = [0, 1, 2, 3, 4, 5, 6, 7];
  // FXSAVE has one bit for each x87 register that is in use. gdb wants two, of which 3 means "empty".
  const tags = indexes.reduce(
    (all, index) => all | (saved[SAVED.tags] & (1 << index) ? 0 : 3 << (2 * index)),
    0,
  );
  const places = [SAVED.ip + 4, SAVED.ip, SAVED.operand + 4, SAVED.operand].map((at) =>
    saved.readUInt32LE(at),
  );
  const [control, status, opcode] = [SAVED.control, SAVED.status, SAVED.opcode].map((at) =>
    saved.readUInt16LE(at),
  );
  return Buffer.concat([
    ...indexes.map((index) => saved.subarray(SAVED.st + 16 * index).subarray(0, 10)),
    packWords([control, status, tags, ...places, opcode]),
    saved.subarray(SAVED.xmm, SAVED_BYTES),
    saved.subarray(SAVED.mxcsr, SAVED.mxcsr + 4),
  ]);
}

function readFloating(thread: Thread): Buffer | undefined {
  const { kernel, cpu } = thread.guest;
  if (thread.isInProgram) return cpu.floating;
  if (thread.isCurrent && !(thread.get("thread_info.flags") & NEED_FPU_LOAD)) return cpu.floating;
  if (!kernel.image.hasField("task_struct.thread.fpu.fpstate")) return undefined;
  const saved = kernel.memory.read(kernel.at(thread.get("thread.fpu.fpstate"), "fpstate.regs"), SAVED_BYTES);
  return saved && convertSavedFloating(saved);
}

export function readRegisters(thread: Thread): ThreadRegisters | undefined {
  const { registers } = thread;
  return registers && { registers, floating: readFloating(thread) };
}

/** Whether a thread has not moved between two sightings, as when only an interrupt or a page fault came between. */
export function isSamePlace(a: Registers, b: Registers): boolean {
  return GENERAL_REGISTERS.every((name) => a[name] === b[name]);
}

/** The reply to gdb's `g`, in which "xx" stands for a byte that is not known. */
export function formatRegisters({ registers, floating }: ThreadRegisters): string {
  const [unknownOrigRax, gsBase] = [-1n, 0n];
  return (
    packLongs(GENERAL_REGISTERS.map((name) => registers[name])).toString("hex") +
    packWords([Number(registers.eflags), ...SEGMENTS]).toString("hex") +
    (floating?.toString("hex") ?? "xx".repeat(FLOATING_BYTES)) +
    packLongs([unknownOrigRax, registers.fs_base, gsBase]).toString("hex")
  );
}
