// Continuing and stepping, backwards.
import { isDeepStrictEqual } from "node:util";
import type { Watch } from "../../machine/observer.ts";
import { findLast } from "../find-last.ts";
import { RESUME_FLAG } from "../guest.ts";
import type { Debuggee } from "./debuggee.ts";
import { runToProgram } from "./forward.ts";
import { judgeHit, listProbes, type Move, type Stop, watchSavedRegisters } from "./move.ts";
import { isSamePlace } from "./registers.ts";

/** In instructions. A log at first covers a few lines of source, and grows as gdb keeps stepping. */
const LOG_LENGTH = { first: 96, growth: 4, most: 4096 };
/** The kernel has saved a thread's registers within this many instructions of its entry. */
const ENTRY_INSTRUCTIONS = 96;
/** Most searches are for the start of a function that has just returned, so they look close by first. */
const FIRST_WINDOW_NS = 1e6;
/** The time at which a process began gives only an estimate of the clock. */
const BIRTH_MARGIN_NS = 100e6;

interface Found {
  clock: number;
  /** Absent for a hit of the search's own watch. */
  stop?: Stop;
  isInKernel: boolean;
}

/** Finds the last stop before `until`, or the last hit of `own`. */
async function search(debuggee: Debuggee, move: Move, until: number, own?: Watch): Promise<Found> {
  const { past } = debuggee;
  const after = past.estimateClock(debuggee.process.startNs) - BIRTH_MARGIN_NS;
  const found = await findLast(past, {
    after,
    until,
    firstWindowNs: FIRST_WINDOW_NS,
    seam: past.findStepStart(until),
    probes: listProbes(debuggee, move, "backward", own),
    accept(cause) {
      const { clock, isInKernel } = past.guest.cpu;
      if (cause.type === "watch" && cause.probe === own) return { clock, isInKernel };
      // A breakpoint can be hit at the very clock at which the search begins, and gdb has seen that one.
      if (cause.type === "breakpoint" && clock >= until) return undefined;
      const stop = judgeHit(debuggee, move, cause);
      // A watch holds the CPU after the access. Going backwards, gdb wants to be before it.
      return stop && { clock: stop.type === "watch" ? clock - 1 : clock, stop, isInKernel };
    },
  });
  debuggee.cursor = undefined;
  if (found) return found;
  await past.goToClock(until);
  const message = "Nothing earlier of this process was found.";
  return { clock: until, stop: { type: "edge", task: move.task, message }, isInKernel: true };
}

async function goToStop(
  debuggee: Debuggee,
  move: Move,
  { clock, isInKernel }: Found,
  stop: Stop,
): Promise<Stop> {
  // gdb often steps on from a breakpoint that it has gone back to, so the way there also makes a log.
  if (!isInKernel && (await debuggee.enterLog(stop.task, clock, LOG_LENGTH.first, move.watches))) return stop;
  await debuggee.past.goToClock(clock);
  const { current } = debuggee.past.guest;
  // A program or a thread begins inside the kernel, before its registers are ready.
  if (stop.type === "edge" && debuggee.owns(current))
    await runToProgram(debuggee, {
      task: current.task,
      isStep: true,
      isAlone: true,
      breakpoints: [],
      watches: [],
    });
  return stop;
}

/** The log that gdb is in, if it has noted this move's watches. */
function findCursor({ cursor }: Debuggee, { watches }: Move): Debuggee["cursor"] {
  return cursor && isDeepStrictEqual(cursor.log.watches, watches) ? cursor : undefined;
}

async function continueBack(debuggee: Debuggee, move: Move): Promise<Stop> {
  const cursor = findCursor(debuggee, move);
  while (cursor && cursor.index > 0 && (!move.isAlone || cursor.log.task === move.task)) {
    const { task, entries } = cursor.log;
    const { watch } = entries[cursor.index--];
    if (watch) return { type: "watch", task, watch };
    const { rip, eflags } = entries[cursor.index].cpu.registers;
    if (move.breakpoints.includes(Number(rip)) && !(eflags & RESUME_FLAG))
      return { type: "breakpoint", task };
  }
  const found = await search(debuggee, move, debuggee.clock);
  return goToStop(debuggee, move, found, found.stop as Stop);
}

/** Goes to the state in which the thread last entered the kernel, and gives any stop that comes first. */
async function goToEntry(debuggee: Debuggee, move: Move): Promise<Stop | undefined> {
  const saved = watchSavedRegisters(debuggee.findThread(move.task), "write");
  for (let until = debuggee.clock; ; ) {
    const found = await search(debuggee, move, until, saved);
    if (found.stop) return goToStop(debuggee, move, found, found.stop);
    if (await debuggee.enterLog(move.task, found.clock, ENTRY_INSTRUCTIONS + LOG_LENGTH.first, move.watches))
      return undefined;
    // The kernel also writes the saved registers at other times, as when a signal's handler returns.
    until = found.clock - 1;
  }
}

async function stepBack(debuggee: Debuggee, move: Move): Promise<Stop> {
  const { task } = move;
  const shown = debuggee.readRegisters(task)?.registers;
  for (;;) {
    const isInProgram = debuggee.cursor
      ? debuggee.cursor.log.task === task
      : debuggee.findThread(task).isInProgram;
    const known = findCursor(debuggee, move);
    if (isInProgram && !(known && (known.index > 0 || known.log.isWhole))) {
      const grown = (known?.log.entries.length ?? 0) * LOG_LENGTH.growth;
      await debuggee.enterLog(
        task,
        debuggee.clock,
        Math.min(Math.max(grown, LOG_LENGTH.first), LOG_LENGTH.most),
        move.watches,
      );
    }
    const { cursor } = debuggee;
    if (isInProgram && cursor && cursor.index > 0) {
      const { watch } = cursor.log.entries[cursor.index--];
      return { type: watch ? "watch" : "step", task, watch };
    }
    const stop = await goToEntry(debuggee, move);
    if (stop) return stop;
    // If an interrupt or a page fault took the thread into the kernel, it has not moved yet.
    const entered = debuggee.readRegisters(task)?.registers;
    if (!shown || !entered || !isSamePlace(shown, entered)) return { type: "step", task };
  }
}

export function moveBackward(debuggee: Debuggee, move: Move): Promise<Stop> {
  return move.isStep ? stepBack(debuggee, move) : continueBack(debuggee, move);
}
