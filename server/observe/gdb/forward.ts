// Continuing and stepping, forwards.
import { isDeepStrictEqual } from "node:util";
import type { Watch } from "../../machine/observer.ts";
import type { Debuggee } from "./debuggee.ts";
import { judgeEvent, judgeHit, listProbes, type Move, type Stop, watchSavedRegisters } from "./move.ts";
import { readEvent } from "./process-events.ts";
import { isSamePlace } from "./registers.ts";

/** A run is held this often, to hear Ctrl-C. */
const SLICE_NS = 10e6;
/** After Ctrl-C it is held this often, until the registers of every thread can be read. */
const SETTLING_NS = 200;

function describeEnd({ task }: Move): Stop {
  const message =
    "The history that gdb was given ends here. To go further, let a branch run on, and give its end as `to`.";
  return { type: "edge", task, message };
}

/** Runs to the first stop, or else gives undefined at the first hit of `own`. */
async function runOn(debuggee: Debuggee, move: Move, own?: Watch): Promise<Stop | undefined> {
  const { past, clock: start } = debuggee;
  const probes = listProbes(debuggee, move, "forward", own);
  for (;;) {
    const at = past.guest.cpu.clock + (debuggee.isInterrupted ? SETTLING_NS : SLICE_NS);
    const cause = await past.run({ ...probes, at });
    if (!cause) return describeEnd(move);
    if (cause.type === "watch" && cause.probe === own) return undefined;
    const { cpu, current } = past.guest;
    const stop = cpu.clock > start ? judgeHit(debuggee, move, cause) : undefined;
    if (stop) return stop;
    if (!debuggee.isInterrupted) continue;
    if (!debuggee.owns(current)) return { type: "interrupt", task: move.task };
    if (!cpu.isInKernel) return { type: "interrupt", task: move.isAlone ? move.task : current.task };
  }
}

/** Runs until the move's thread is about to run an instruction of its program, and gives any stop on the way. */
export async function runToProgram(debuggee: Debuggee, move: Move): Promise<Stop | undefined> {
  const { past } = debuggee;
  const saved = watchSavedRegisters(debuggee.findThread(move.task), "read");
  while (!debuggee.findThread(move.task).isInProgram) {
    const stop = await runOn(debuggee, move, saved);
    if (stop) return stop;
    while (past.guest.isInTransit && debuggee.findThread(move.task).isCurrent)
      if (!(await past.run({ at: past.guest.cpu.clock + 1 }))) return describeEnd(move);
  }
  return undefined;
}

/** Runs one instruction of the thread, or finishes the system call that it is in. */
async function stepOnce(debuggee: Debuggee, move: Move): Promise<Stop> {
  const { past, cursor } = debuggee;
  const { task, watches } = move;
  if (cursor?.log.task === task && cursor.index < cursor.log.entries.length - 1) {
    if (isDeepStrictEqual(cursor.log.watches, watches)) {
      const { watch } = cursor.log.entries[++cursor.index];
      return { type: watch ? "watch" : "step", task, watch };
    }
  }
  const before = debuggee.readRegisters(task)?.registers;
  await debuggee.leaveLog();
  for (;;) {
    if (debuggee.findThread(task).isInProgram) {
      const cause = await past.run({ at: past.guest.cpu.clock + 1, watches });
      if (!cause) return describeEnd(move);
      if (cause.type === "watch") return { type: "watch", task, watch: cause.probe };
      if (!past.guest.cpu.isInKernel) return { type: "step", task };
    }
    const stop = await runToProgram(debuggee, move);
    if (stop) return stop;
    // After an interrupt or a page fault, the instruction has yet to run.
    if (!before || !isSamePlace(before, past.guest.cpu.registers)) return { type: "step", task };
  }
}

/** Where the process or the thread ends, every further move gives that edge again. */
function findEdgeHere(debuggee: Debuggee, move: Move): Stop | undefined {
  const { guest } = debuggee.past;
  const type = debuggee.cursor || !debuggee.owns(guest.current) ? undefined : readEvent(guest)?.type;
  const isEnd = type === "death" || type === "exec" || type === "thread death";
  const stop = isEnd ? judgeEvent(debuggee, move) : undefined;
  return stop && { type: "edge", task: stop.task, message: stop.message };
}

export async function moveForward(debuggee: Debuggee, move: Move): Promise<Stop> {
  const edge = findEdgeHere(debuggee, move);
  if (edge) return edge;
  if (!move.isStep) {
    await debuggee.leaveLog();
    return (await runOn(debuggee, move)) as Stop;
  }
  for (;;) {
    const stop = await stepOnce(debuggee, move);
    if (stop.type !== "step") return stop;
    if (debuggee.isInterrupted) return { ...stop, type: "interrupt" };
    const ip = Number(debuggee.readRegisters(move.task)?.registers.rip);
    const { start = 0, end = 0 } = move.range ?? {};
    if (!(start <= ip && ip < end) || move.breakpoints.includes(ip)) return stop;
  }
}
