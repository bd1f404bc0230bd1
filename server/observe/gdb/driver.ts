// Carries out gdb's moves on a replay, and ends one early at Ctrl-C.
import { MultiverseError } from "../../../protocol/errors.ts";
import type { Task } from "../../host/task.ts";
import { throwIfStopped } from "../../replay/vm.ts";
import { Past, type PastOptions } from "../past.ts";
import { moveBackward } from "./backward.ts";
import type { Debuggee } from "./debuggee.ts";
import { moveForward } from "./forward.ts";
import type { Move, Stop } from "./move.ts";
import { openDebuggee, type ThreadChoice } from "./open.ts";

export interface Driver {
  debuggee: Debuggee;
  /** Where the last move ended, or else where gdb begins. */
  stop: Stop;
  move(move: Move, direction: "forward" | "backward"): Promise<Stop>;
  /** Ends the move that is under way, or else the next one. */
  interrupt(): void;
  /** Checks the steps that gdb saw last against the record, and gives the VM back. */
  close(): Promise<void>;
}

/** A session can be held for an hour, so it is not among the few views that `withPast` lets run at once. */
export async function openDriver(options: PastOptions, choice: ThreadChoice): Promise<Driver> {
  const outer = options.task;
  /** Ctrl-C aborts a search without ending the session, so the replay's signal is renewed afterwards. */
  let stopper = new AbortController();
  let state: "opening" | "searching" | "open" = "opening";
  const abort = (): void => stopper.abort();
  const task: Task = {
    notice: outer.notice,
    progress: (progress) => state === "opening" && outer.progress(progress),
    get signal() {
      return stopper.signal;
    },
  };
  throwIfStopped(outer);
  outer.signal?.addEventListener("abort", abort, { once: true });
  const past = await Past.open({ ...options, task });

  async function close(): Promise<void> {
    await past.close().catch((error) => {
      if (!(error instanceof MultiverseError && error.code === "stopped")) throw error;
    });
  }

  const { debuggee, stop } = await openDebuggee(past, choice).catch(async (error) => {
    await close();
    throw error;
  });
  state = "open";

  /** A search that is interrupted has found nothing, so gdb stays where it was. */
  async function goBack(move: Move): Promise<Stop> {
    const { clock, moment, cursor, isInterrupted } = debuggee;
    if (isInterrupted) return { type: "interrupt", task: move.task };
    const origin = cursor && { ...cursor };
    state = "searching";
    try {
      return await moveBackward(debuggee, move);
    } catch (error) {
      if (!debuggee.isInterrupted) throw error;
    } finally {
      state = "open";
      if (stopper.signal.aborted && !outer.signal?.aborted) stopper = new AbortController();
    }
    await close();
    debuggee.cursor = origin;
    await past.goToMoment(moment);
    await past.goToClock(clock);
    return { type: "interrupt", task: move.task, message: "The search was given up, and gdb has not moved." };
  }

  const driver: Driver = {
    debuggee,
    stop,
    async move(move, direction) {
      const reached = await (direction === "forward" ? moveForward(debuggee, move) : goBack(move));
      if (reached.type === "interrupt") debuggee.isInterrupted = false;
      const tasks = debuggee.listThreads().map(({ task }) => task);
      // The thread that gdb had in mind may not exist at the new place.
      driver.stop = {
        ...reached,
        task: tasks.includes(reached.task) ? reached.task : (tasks[0] ?? reached.task),
      };
      return driver.stop;
    },
    interrupt() {
      debuggee.isInterrupted = true;
      if (state === "searching") abort();
    },
    close,
  };
  return driver;
}
