// What gdb asks of a move through history, and what can stop one.
import type { Cause, Probes, Watch } from "../../machine/observer.ts";
import type { Thread } from "../thread.ts";
import type { Debuggee } from "./debuggee.ts";
import { listEventBreakpoints, type ProcessEvent, readEvent, type Signal } from "./process-events.ts";

export interface Move {
  /** What gdb has set. */
  breakpoints: number[];
  watches: Watch[];
  /** The thread that gdb has in mind, by the address of its `struct task_struct`. */
  task: number;
  /** Whether to move by one instruction of that thread. */
  isStep: boolean;
  /** A step forwards is repeated while the thread is between these addresses. */
  range?: { start: number; end: number };
  /** Whether gdb believes the other threads to be stopped. History runs them anyway, but they must not be reported. */
  isAlone: boolean;
}

export interface Stop {
  /** At an "edge" history goes no further. */
  type: "step" | "breakpoint" | "watch" | "signal" | "interrupt" | "edge";
  /** The thread to show. */
  task: number;
  watch?: Watch;
  signal?: Signal;
  /** What to tell the user. */
  message?: string;
}

/** The probes that find what may stop a move. `own` is a watch of the move's own. */
export function listProbes(
  { past, space }: Debuggee,
  move: Move,
  direction: "forward" | "backward",
  own?: Watch,
): Probes {
  return {
    breakpoints: [
      ...move.breakpoints.map((address) => ({ address, space })),
      ...listEventBreakpoints(past.guest, direction, space),
    ],
    watches: own ? [...move.watches, own] : move.watches,
  };
}

/**
 * Watches one of the registers that the kernel saves for a thread. It writes them all as the thread enters, and reads
 * them all as the thread leaves, so this finds either passage, whatever its reason, and no other thread's.
 */
export function watchSavedRegisters(thread: Thread, access: "read" | "write"): Watch {
  return { address: thread.guest.kernel.at(thread.savedRegisters, "pt_regs.r15"), size: 8, access };
}

function describeEvent(event: ProcessEvent, { tid, process: { pid } }: Thread): string | undefined {
  switch (event.type) {
    case "death":
      return event.signal
        ? `Process ${pid} dies here, of ${event.signal.name} in thread ${tid}. You can still go backwards.`
        : `Process ${pid} exits here with status ${event.status}. You can still go backwards.`;
    case "exec":
      return `Process ${pid} replaces its program here. To follow the new one, open gdb at a later moment.`;
    case "birth":
      return event.by === "exec"
        ? `Process ${pid} begins this program here. For what it ran before, open gdb at an earlier moment.`
        : `Process ${pid} was forked here. For what came before, open gdb on its parent.`;
    case "thread birth":
      return `Thread ${pid}.${tid} begins here.`;
    case "thread death":
      return `Thread ${pid}.${tid} ends here.`;
    case "fault":
      return undefined;
  }
}

/** Gives the stop that the event of the current thread makes, if it makes one. */
export function judgeEvent({ past: { guest } }: Debuggee, move: Move): Stop | undefined {
  const event = readEvent(guest);
  if (!event) return undefined;
  const { current } = guest;
  const isOwn = current.task === move.task;
  const isHidden = move.isAlone && !isOwn;
  const stop = { task: isHidden ? move.task : current.task, message: describeEvent(event, current) };
  switch (event.type) {
    case "fault":
      return isHidden ? undefined : { ...stop, type: "signal", signal: event.signal };
    case "thread birth":
    case "thread death":
      return isOwn && (move.isStep || move.isAlone) ? { ...stop, type: "edge" } : undefined;
    case "death":
      if (event.signal && !isHidden) return { ...stop, type: "signal", signal: event.signal };
  }
  return { ...stop, type: "edge" };
}

/** Gives the stop that a hit of one of `listProbes` makes, if it makes one. */
export function judgeHit(debuggee: Debuggee, move: Move, cause: Cause): Stop | undefined {
  const { guest } = debuggee.past;
  const { current } = guest;
  const { task } = current;
  // A child of vfork, or one of the kernel's threads, can run in the same address space.
  const isInProcess = debuggee.owns(current);
  const isShown = !move.isAlone || task === move.task;
  if (cause.type === "watch")
    return isShown ? { type: "watch", task: isInProcess ? task : move.task, watch: cause.probe } : undefined;
  if (cause.type === "time" || !isInProcess) return undefined;
  if (guest.cpu.isInKernel) return judgeEvent(debuggee, move);
  return isShown ? { type: "breakpoint", task } : undefined;
}
