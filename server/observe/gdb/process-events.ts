// The events in the life of a process, such as its birth and its death. Each is the entry into one of the kernel's
// functions, at which the process is still whole, and the thread's saved registers say where its program was.
import { constants } from "node:os";
import type { Breakpoint } from "../../machine/observer.ts";
import type { Guest } from "../guest.ts";
import type { Process } from "../process.ts";

export interface Signal {
  name: string;
  /** The `siginfo_t`, for gdb's `$_siginfo`. */
  info?: Buffer;
}

export type ProcessEvent =
  /** A signal kills the process, or it exits. */
  | { type: "death"; signal: Signal; status?: undefined }
  | { type: "death"; signal?: undefined; status: number }
  /** The process begins to replace its program. */
  | { type: "exec" }
  /** The process has been forked, or has loaded its program. */
  | { type: "birth"; by: "fork" | "exec" }
  | { type: "thread birth" | "thread death" }
  /** A fault goes to the program's own handler. */
  | { type: "fault"; signal: Signal };

const FAULTS = ["SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL", "SIGABRT"];
/** The signals for which the kernel calls `do_coredump`, whether or not cores are on. */
const DUMPING = [...FAULTS, "SIGQUIT", "SIGTRAP", "SIGXCPU", "SIGXFSZ", "SIGSYS"];
const SIGNAL_GROUP_EXIT = 4;
const SIGINFO_BYTES = 128;

function nameSignal(number: number): string {
  return Object.entries(constants.signals).find(([, each]) => each === number)?.[0] ?? `signal ${number}`;
}

function readSignal({ kernel }: Guest, info: number): Signal {
  const bytes = kernel.memory.readSome(info, kernel.sizeOf("kernel_siginfo"));
  const name = nameSignal(kernel.get(info, "kernel_siginfo.si_signo"));
  return { name, info: Buffer.concat([bytes], SIGINFO_BYTES) };
}

function getShared({ guest, leader }: Process, field: string): number {
  return guest.kernel.get(leader.get("signal"), `signal_struct.${field}`);
}

/** Whether the kernel has begun to end all threads of the process. */
export function isDying(process: Process): boolean {
  return (getShared(process, "flags") & SIGNAL_GROUP_EXIT) !== 0;
}

function toDeath(code: number): ProcessEvent {
  const signal = code & 0x7f;
  return signal
    ? { type: "death", signal: { name: nameSignal(signal) } }
    : { type: "death", status: (code >> 8) & 255 };
}

/** Reads the event of the current thread, given the function's first argument. */
type Reader = (guest: Guest, argument: number) => ProcessEvent | undefined;

const ENDS: Record<string, Reader> = {
  do_coredump: (guest, info) => ({ type: "death", signal: readSignal(guest, info) }),
  do_group_exit({ current: { process } }, code) {
    if (!isDying(process)) return toDeath(code);
    // A signal such as SIGKILL marks the process as it is sent. After any other end, these threads only follow.
    const signal = getShared(process, "group_exit_code") & 0x7f;
    return signal && !DUMPING.includes(nameSignal(signal)) ? toDeath(signal) : undefined;
  },
  do_exit: ({ current: { process } }, code) =>
    !isDying(process) && getShared(process, "live.counter") === 1 ? toDeath(code) : { type: "thread death" },
};

const BEGINNINGS: Record<string, Reader> = {
  start_thread: () => ({ type: "birth", by: "exec" }),
  schedule_tail: ({ current }) =>
    current.task === current.process.leader.task ? { type: "birth", by: "fork" } : { type: "thread birth" },
};

const HANDLED: Record<string, Reader> = {
  x64_setup_rt_frame(guest, delivery) {
    const signal = readSignal(guest, guest.kernel.at(delivery, "ksignal.info"));
    return FAULTS.includes(signal.name) ? { type: "fault", signal } : undefined;
  },
};

const READERS = {
  forward: { ...ENDS, ...HANDLED, begin_new_exec: (() => ({ type: "exec" })) as Reader },
  backward: { ...BEGINNINGS, ...HANDLED },
  deaths: ENDS,
};

/** The breakpoints that find the process events which matter to a move or a search. */
export function listEventBreakpoints(
  { kernel }: Guest,
  purpose: keyof typeof READERS,
  space?: number,
): Breakpoint[] {
  return Object.keys(READERS[purpose]).flatMap((name) => {
    const address = kernel.image.findSymbol(name);
    return address === undefined ? [] : [{ address, space }];
  });
}

/** The event at which the current thread stands, if any. */
export function readEvent(guest: Guest): ProcessEvent | undefined {
  const { rip, rdi } = guest.cpu.registers;
  for (const [name, read] of Object.entries({ ...READERS.forward, ...READERS.backward }))
    if (guest.kernel.image.findSymbol(name) === Number(rip)) return read(guest, Number(rdi));
  return undefined;
}
