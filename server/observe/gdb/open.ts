// Finds the process that gdb is to show, and the place at which it begins.
import { type Choice, isChosen, listPrograms, refuseChoice, requireProcess } from "../choice.ts";
import { findLast } from "../find-last.ts";
import type { Past } from "../past.ts";
import { Debuggee } from "./debuggee.ts";
import { judgeEvent, type Stop } from "./move.ts";
import { isDying, listEventBreakpoints, readEvent } from "./process-events.ts";

export interface ThreadChoice extends Choice {
  /** The thread to begin with, if the process has it. */
  tid?: number;
}

/** Writing a large core takes seconds, and the exit is seen only after that. */
const MOST_DELAY_NS = 10e9;

/** Gives the clock at which the chosen process last began to die. */
function findDeath(past: Past, choice: Choice): Promise<number | undefined> {
  const { guest } = past;
  /** Each thread of a killed process passes the same event, and only at the first are all of them still there. */
  const earliest = new Map<number, number>();
  return findLast(past, {
    after: guest.cpu.clock - MOST_DELAY_NS,
    until: guest.cpu.clock,
    probes: { breakpoints: listEventBreakpoints(guest, "deaths") },
    accept() {
      const { current, cpu } = past.guest;
      if (!isChosen(current.process, choice) || readEvent(past.guest)?.type !== "death") return undefined;
      const { guestPid } = current.process;
      earliest.set(guestPid, Math.min(earliest.get(guestPid) ?? cpu.clock, cpu.clock));
      return earliest.get(guestPid);
    },
  });
}

/** The replay stands at the moment that was asked for. A process that has just died is opened where it died. */
export async function openDebuggee(
  past: Past,
  choice: ThreadChoice,
): Promise<{ debuggee: Debuggee; stop: Stop }> {
  const [alive] = listPrograms(past.guest, choice);
  let death: number | undefined;
  if (!alive || isDying(alive)) {
    const [refusal, { clock }] = [refuseChoice(listPrograms(past.guest), choice), past.guest.cpu];
    death = await findDeath(past, choice);
    if (death === undefined && !alive) throw refusal;
    await past.goToClock(death ?? clock);
  }
  const debuggee = new Debuggee(past, requireProcess(past.guest, choice));
  const threads = debuggee.listThreads();
  const { task } = threads.find(({ tid }) => tid === choice.tid) ?? threads[0] ?? debuggee.process.leader;
  const move = { task, isStep: false, isAlone: false, breakpoints: [], watches: [] };
  return {
    debuggee,
    stop: (death === undefined ? undefined : judgeEvent(debuggee, move)) ?? { type: "step", task },
  };
}
