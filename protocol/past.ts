// What the views of the past give. Each comes from a replay that is watched from outside, and changes no history.
import type { MomentRef } from "./history.ts";

/** The most events that one call of `calls` or `syscalls` gives. */
export const MAX_TRACED_EVENTS = 100_000;
/** The most bytes that `last_write` watches. */
export const MAX_WATCHED_BYTES = 4096;

/** A number where it fits exactly, with its sign, and otherwise a hex string. */
export type GuestNumber = number | string;

export interface Frame {
  /** For code without a symbol, its file's name and an offset, such as `libc.so.6+0x891f5`. */
  function: string;
  /** Null without debug information. */
  file: string | null;
  line: number | null;
  /** The name of the program or library that holds the code, if it is in one. */
  module?: string;
}

export type ThreadState = "running" | "sleeping" | "uninterruptible" | "stopped" | "exited";

/** A lock that a thread is waiting to take. */
export interface LockWait {
  /** What the lock is, such as `mutex accounts_lock` or `monitor 0x7f3a1c0`. */
  lock: string;
  /**
   * Who holds the lock, if that can be told. A file's lock belongs to a process, so it has a `tid` only if that has
   * one thread, and a `container` if that is another one.
   */
  holder: { pid: number; tid: number | null; container?: string } | null;
  /** Whether this thread is in a ring of threads that wait for each other. */
  deadlocked: boolean;
}

/** Process and thread ids are those that `ps` shows in the container. */
export interface ThreadStack {
  container: string;
  pid: number;
  /** Null for a goroutine that is on no thread. */
  tid: number | null;
  name: string;
  state: ThreadState;
  /** Innermost first. */
  frames: Frame[];
  /** The system call that the thread is in, if any. */
  syscall?: string;
  /** The kernel's functions below `frames`, innermost first. */
  kernel_frames?: Frame[];
  goroutine?: number;
  waits_for?: LockWait;
}

export interface Crash extends ThreadStack {
  /** Such as `SIGSEGV`. */
  signal: string;
  /** The last moment before the crash, at which the process was still alive. */
  before: MomentRef;
}

/** One call, system call or write. */
export interface TracedEvent {
  /** The first moment after the event. */
  moment: MomentRef;
  /** The virtual time of the event itself, in seconds. */
  vtime: number;
  container: string;
  pid: number;
  tid: number;
  /** The event as one line of the log. */
  text: string;
  /** What this kind of event adds, such as `arguments`. */
  fields: Record<string, unknown>;
  /** The event's frames, as an index into the trace's `stacks`. */
  stack?: number;
}

/** The JSON in the file that a tracing operation gives. */
export interface Trace {
  /** In the order of history. */
  events: TracedEvent[];
  stacks: Frame[][];
}
