import type { ThreadState } from "../../protocol/past.ts";
import { GENERAL_REGISTERS, type Registers } from "../machine/observer.ts";
import type { Guest } from "./guest.ts";
import type { Kernel } from "./kernel/kernel.ts";
import { unwindKernel } from "./kernel/orc.ts";
import { describeSyscall, type Syscall } from "./kernel/syscall-table.ts";
import type { Process } from "./process.ts";

const KERNEL_STACK_BYTES = 16 << 10;
/** A kernel that is built for FRED, Intel's newer way of taking interrupts, leaves this much free above each stack. */
const FRED_PADDING_BYTES = 16;
const STATE = { UNINTERRUPTIBLE: 2, STOPPED: 4, TRACED: 8 };
/** The registers that hold a system call's arguments. */
const SYSCALL_REGISTERS = ["rdi", "rsi", "rdx", "r10", "r8", "r9"] as const;

/** Gives the number that a `struct pid` has in its container, or in the guest if it is in none. */
export function readInnerId(kernel: Kernel, pid: number): number {
  const level = Math.min(kernel.get(pid, "pid.level"), 1);
  return kernel.get(kernel.at(pid, "pid.numbers") + level * kernel.sizeOf("upid"), "upid.nr");
}

/** One of the guest's threads at one instant. */
export class Thread {
  readonly guest: Guest;
  /** The address of its `struct task_struct`. */
  readonly task: number;

  constructor(guest: Guest, task: number) {
    this.guest = guest;
    this.task = task;
  }

  /** Reads a field of its `struct task_struct`. */
  get(field: string): number {
    return this.guest.kernel.get(this.task, `task_struct.${field}`);
  }

  get process(): Process {
    return this.guest.findProcess(this.get("group_leader"));
  }

  /** Its id outside the containers. */
  get guestTid(): number {
    return this.get("pid");
  }

  /** Its id inside its container. */
  get tid(): number {
    return readInnerId(this.guest.kernel, this.get("thread_pid"));
  }

  get name(): string {
    return this.guest.kernel.text(this.task, "task_struct.comm");
  }

  get isCurrent(): boolean {
    return this.guest.current.task === this.task;
  }

  get state(): ThreadState {
    const state = this.get("__state");
    if (this.get("exit_state") !== 0) return "exited";
    if (state & (STATE.STOPPED | STATE.TRACED)) return "stopped";
    if (state & STATE.UNINTERRUPTIBLE) return "uninterruptible";
    return state === 0 ? "running" : "sleeping";
  }

  /** How often it has left the CPU. While this stays the same and the thread is not current, nothing of it changes. */
  get switches(): number {
    return this.get("nvcsw") + this.get("nivcsw");
  }

  /** Whether it is on the CPU and running the program's own code. */
  get isInProgram(): boolean {
    return !this.guest.cpu.isInKernel && this.isCurrent;
  }

  /** The address of the `struct pt_regs` in which the kernel saved the program's registers. */
  get savedRegisters(): number {
    const { kernel } = this.guest;
    const padding = kernel.image.findSymbol("asm_fred_entrypoint_user") ? FRED_PADDING_BYTES : 0;
    return this.get("stack") + KERNEL_STACK_BYTES - padding - kernel.sizeOf("pt_regs");
  }

  /** The program's registers. A thread of the kernel has none, nor has one that is exiting. */
  get registers(): Registers | undefined {
    if (this.isInProgram) return this.guest.cpu.registers;
    const { kernel } = this.guest;
    const saved = this.get("mm")
      ? kernel.memory.read(this.savedRegisters, kernel.sizeOf("pt_regs"))
      : undefined;
    if (!saved) return undefined;
    const read = (field: string): bigint => saved.readBigInt64LE(kernel.at(0, `pt_regs.${field}`));
    const fsBase = this.isCurrent ? this.guest.cpu.registers.fs_base : BigInt(this.get("thread.fsbase") || 0);
    const registers = { eflags: read("flags"), fs_base: fsBase } as Registers;
    for (const name of GENERAL_REGISTERS) registers[name] = read(/\d/.test(name) ? name : name.slice(1));
    return registers;
  }

  /** The system call that it is in, with the values of its arguments. */
  get syscall(): (Syscall & { values: bigint[] }) | undefined {
    const number = this.isInProgram ? -1 : this.guest.kernel.get(this.savedRegisters, "pt_regs.orig_ax");
    const registers = number >= 0 ? this.registers : undefined;
    if (!registers) return undefined;
    const syscall = describeSyscall(this.guest.kernel, number);
    return { ...syscall, values: syscall.parameters.map((_, index) => registers[SYSCALL_REGISTERS[index]]) };
  }

  /** An address within each of the kernel's functions on its stack, innermost first. */
  listKernelAddresses(): number[] {
    const { kernel, cpu } = this.guest;
    if (this.isCurrent) {
      const { rip, rsp, rbp } = cpu.registers;
      return unwindKernel(kernel, { ip: Number(rip), sp: Number(rsp), bp: Number(rbp) });
    }
    const frame = this.get("thread.sp");
    return unwindKernel(kernel, {
      ip: kernel.get(frame, "inactive_task_frame.ret_addr") - 1,
      sp: frame + kernel.sizeOf("inactive_task_frame"),
      bp: kernel.get(frame, "inactive_task_frame.bp"),
    });
  }
}
