import { setTimeout as sleep } from "node:timers/promises";
import type { MomentRef } from "../../protocol/history.ts";
import type { Clock } from "../../protocol/http-sockets.ts";
import type { Input } from "../director/inputs.ts";
import type { Task } from "../host/task.ts";
import { deliver, type Engine, wait } from "../replay/travel.ts";
import { withRoom } from "../store/budget.ts";
import { findProcessMark } from "../store/marks.ts";
import { describeMoment, type Moment, requireMoment } from "../store/moments.ts";
import { readScreen } from "../store/screens.ts";
import { resolveContainer } from "./commands.ts";
import { createWatch } from "./terminal-watch.ts";

export interface TerminalOptions {
  moment: string;
  /** Null opens the shell outside the containers. */
  container: string | null;
  columns: number;
  rows: number;
  /** Gets the bytes that the shell writes to its screen. */
  onData(bytes: Uint8Array): void;
  /** Gets the moment that the terminal's branch has reached: whenever time stops, and a few times a second until then. */
  onMoment(moment: MomentRef, clock: Clock): void;
}

export interface Terminal {
  write(bytes: Uint8Array): void;
  resize(columns: number, rows: number): void;
  /** Lets time pass at a prompt too. */
  letRun(): void;
  /** Stops time, even within a command, until the next Enter. */
  pause(): void;
  /** Lets that much virtual time pass at once. */
  step(seconds: number): void;
  close(): void;
  /** The shell's exit code, or null after `close`. Rejects when the terminal cannot start or go on. */
  done: Promise<number | null>;
}

/** A terminal whose shell has not started. `run` starts it, and its result is the terminal's `done`. */
type NewTerminal = Omit<Terminal, "done"> & { run(task: Task): Promise<number | null> };

/** A move this short ends at the guest's next step, so that it never passes a prompt. */
const ONE_STEP_SECONDS = 1e-9;
/** A longer move, which saves the cost of pausing at each step. It is shorter than the guest's timer tick. */
const STRIDE_SECONDS = 0.005;
/** After this many moves in a row that all print, the output is a flood, and moves become strides. */
const FLOOD_MOVES = 50;
/** The time between an idle guest's ticks, which is the most virtual time that one move can take. */
const IDLE_TICK_MS = 100;
/** The least real time between two calls of `onMoment`, while time passes. */
const REPORT_MS = 250;
/** The most bytes in one input. A pty holds 4 KiB of unread input. */
const KEYS_PER_INPUT = 1024;

type Size = { columns: number; rows: number };

function toSize(columns: number, rows: number): Size {
  const clamp = (size: number): number => Math.min(Math.max(Math.round(size) || 1, 1), 1000);
  return { columns: clamp(columns), rows: clamp(rows) };
}

/**
 * A shell on a branch of its own. Keys are inputs like any other. The system stands still while the shell waits for
 * the user; while a command runs, virtual time passes no faster than the wall clock.
 */
export function createTerminal(engine: Engine, options: TerminalOptions): NewTerminal {
  const { store } = engine;
  const stop = new AbortController();
  const watch = createWatch();
  /** What the user has asked for, and the guest has yet to get. */
  const wanted = { keys: Buffer.alloc(0), size: undefined as Size | undefined, seconds: 0 };
  let isFree = false;
  let sleeping = new AbortController();

  function readClock(): Clock {
    return isFree ? "free" : watch.readState() === "working" ? "command" : "still";
  }

  function takeInput(target: { container: string | null; terminal: string }): Input | undefined {
    const { keys, size } = wanted;
    // A new size waits for the next key, so that resizing a window moves no system that stands still.
    if (size && (keys.length > 0 || readClock() !== "still")) {
      wanted.size = undefined;
      return { type: "resize", ...target, ...size };
    }
    if (keys.length === 0) return undefined;
    wanted.keys = keys.subarray(KEYS_PER_INPUT);
    watch.noteKeys(keys.subarray(0, KEYS_PER_INPUT));
    return { type: "keys", ...target, bytes: keys.toString("base64", 0, KEYS_PER_INPUT) };
  }

  /** Sleeps that long, or until the user does something. */
  async function rest(milliseconds: number): Promise<void> {
    sleeping = new AbortController();
    await sleep(milliseconds, undefined, { signal: sleeping.signal }).catch(() => {});
  }

  async function runShell(task: Task): Promise<number | null> {
    // Each move makes room for itself on a full disk, so that the shell goes on and no key is lost.
    const send = (from: Moment, input: Input) => withRoom(store, () => deliver(engine, from, input, task));
    const pass = (from: Moment, seconds: number) => withRoom(store, () => wait(engine, from, seconds, task));
    let at = requireMoment(store, options.moment);
    const container = resolveContainer(store, at, options.container);
    const opened = await send(at, { type: "terminal", container, ...toSize(options.columns, options.rows) });
    const terminal = opened.timeline.id;
    /** The wall-clock time that matches the guest's virtual time. The guest sleeps rather than pass it. */
    let due = performance.now();
    let printingMoves = 0;
    let reported = { at, clock: "", ms: 0 };

    function moveTo(next: Moment): void {
      const screen = readScreen(store, terminal, at, next);
      if (screen.length > 0) options.onData(screen);
      watch.noteScreen(screen, next.ns - at.ns);
      printingMoves = screen.length > 0 ? printingMoves + 1 : 0;
      // Time lost to slow emulation, or spent standing still, is not made up later in a rush.
      due = Math.max(due + (next.ns - at.ns) / 1e6, performance.now() - 2 * IDLE_TICK_MS);
      at = next;
    }

    function report(): void {
      const [clock, ms] = [readClock(), performance.now()];
      const isDue = (watch.readState() === "waiting" && !isFree) || ms - reported.ms > REPORT_MS;
      if (clock === reported.clock && (at === reported.at || !isDue)) return;
      options.onMoment(describeMoment(at), clock);
      reported = { at, clock, ms };
    }

    try {
      moveTo(opened);
      while (!task.signal?.aborted) {
        const exit = findProcessMark(store, at, "exit", terminal);
        if (exit) return exit.value;
        report();
        const state = watch.readState();
        const input = state === "answering" ? undefined : takeInput({ container, terminal });
        const aheadMs = due + IDLE_TICK_MS - performance.now();
        if (input) moveTo(await send(at, input));
        else if (state === "answering") moveTo(await pass(at, ONE_STEP_SECONDS));
        else if (wanted.seconds > 0) {
          const { seconds } = wanted;
          wanted.seconds = 0;
          moveTo(await pass(at, seconds));
          due = performance.now();
        } else if (readClock() === "still") await rest(60_000);
        else if (aheadMs > 0) await rest(aheadMs);
        else
          moveTo(await pass(at, isFree || printingMoves > FLOOD_MOVES ? STRIDE_SECONDS : ONE_STEP_SECONDS));
      }
      return null;
    } finally {
      options.onMoment(describeMoment(at), "still");
    }
  }

  /** Makes a control that wakes the shell's loop. */
  function waking<Values extends unknown[]>(act: (...values: Values) => void): (...values: Values) => void {
    return (...values) => {
      act(...values);
      sleeping.abort();
    };
  }
  const close = waking(() => stop.abort());

  return {
    write: waking((bytes) => {
      wanted.keys = Buffer.concat([wanted.keys, bytes]);
    }),
    resize: waking((columns, rows) => {
      wanted.size = toSize(columns, rows);
    }),
    letRun: waking(() => {
      isFree = true;
    }),
    pause: waking(() => {
      isFree = false;
      watch.hold();
    }),
    step: waking((seconds) => {
      wanted.seconds += seconds;
    }),
    close,
    run(task) {
      task.signal?.addEventListener("abort", close);
      const { signal } = stop;
      return runShell({ ...task, signal }).catch((error) => (signal.aborted ? null : Promise.reject(error)));
    },
  };
}
