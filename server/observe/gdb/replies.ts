// Spells the longer replies of gdb's remote protocol.
import type { Thread } from "../thread.ts";
import type { Stop } from "./move.ts";
import { escapeBytes } from "./packets.ts";

/** gdb numbers signals in its own way, from 1. */
const SIGNALS = (
  "HUP INT QUIT ILL TRAP ABRT EMT FPE KILL BUS SEGV SYS PIPE ALRM TERM URG STOP TSTP CONT CHLD TTIN TTOU IO XCPU " +
  "XFSZ VTALRM PROF WINCH LOST USR1 USR2 PWR"
)
  .split(" ")
  .map((name) => `SIG${name}`);
const UNKNOWN_SIGNAL = 143;
const WATCH_REASONS = { write: "watch", read: "rwatch", any: "awatch" };

export const TARGET_DESCRIPTION =
  '<?xml version="1.0"?><target><architecture>i386:x86-64</architecture><osabi>GNU/Linux</osabi></target>';

export function formatThreadId({ tid, process }: Thread): string {
  return `p${process.pid.toString(16)}.${tid.toString(16)}`;
}

/** A program chooses its threads' names, and gdb prints them as they are. */
function formatThread(thread: Thread): string {
  const name = thread.name.replace(/[^ -~]|["&<>]/g, "?");
  const syscall = thread.syscall?.name.replace(/\W/g, "?");
  return `<thread id="${formatThreadId(thread)}" name="${name}">${syscall ? `in ${syscall}` : ""}</thread>`;
}

export function formatThreads(threads: Thread[]): string {
  return `<?xml version="1.0"?><threads>${threads.map(formatThread).join("")}</threads>`;
}

/** One piece of an object that gdb reads with `qXfer`. */
export function formatPiece(object: Buffer, offset: number, length: number): string {
  return (
    (offset + length < object.length ? "m" : "l") + escapeBytes(object.subarray(offset, offset + length))
  );
}

/**
 * The exit of a process is never reported as one, since gdb would forget the process and could not go back. An edge is
 * a stop with no signal, unless it ends a `reverse-continue`. gdb would go on with a count of steps after being told that
 * history begins.
 */
export function formatStop({ type, signal, watch }: Stop, thread: Thread, isContinueBack = false): string {
  const name = type === "interrupt" ? "SIGINT" : (signal?.name ?? "SIGTRAP");
  const number = type === "edge" && !isContinueBack ? 0 : SIGNALS.indexOf(name) + 1 || UNKNOWN_SIGNAL;
  const reasons = [
    ...(type === "breakpoint" ? ["swbreak:"] : []),
    ...(watch ? [`${WATCH_REASONS[watch.access]}:${watch.address.toString(16)}`] : []),
    ...(type === "edge" && isContinueBack ? ["replaylog:begin"] : []),
  ];
  return `T${number.toString(16).padStart(2, "0")}${[`thread:${formatThreadId(thread)}`, ...reasons].join(";")};`;
}
