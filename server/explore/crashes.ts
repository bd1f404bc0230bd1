// Recognises crashes, and tells one from another. A single crash can show three times: the kernel reports the trap,
// then the fatal signal, and then the container exits. Only the first of these counts.
import type { HistoryEvent } from "../../protocol/history.ts";
import type { Store } from "../store/database.ts";
import { readLastEvents } from "../store/event-search.ts";
import { requireMoment } from "../store/moments.ts";

/** What sets a failure apart from others of the same property. Failures with equal keys are one finding. */
export interface Cause {
  key: string;
  title: string;
}

export interface Crash extends Cause {
  shownBy: "trap" | "signal" | "exit";
  /** Whether the program gave up by itself. All such crashes are at one place in libc. */
  isAbort: boolean;
  details: unknown;
}

const SIGNALS: Record<number, string> = {
  4: "SIGILL",
  5: "SIGTRAP",
  6: "SIGABRT",
  7: "SIGBUS",
  8: "SIGFPE",
  11: "SIGSEGV",
  31: "SIGSYS",
};
/** A process that a signal ends has an exit code of this plus the signal's number. */
const SIGNAL_CODES = 128;

const TRAP =
  /^(?:traps: )?(.*)\[\d+\]:? (segfault|general protection fault|trap [a-z3 ]+?) (?:at \w+ )?ip[: ](\w+)/;
/** The mapping that a trap was in: `in FILE[OFFSET,START+SIZE]`. Older kernels leave the offset out. */
const MAPPING = / in (.+)\[(?:(\w+),)?(\w+)\+\w+\]/;
/** It begins with the names of the program's file and of the thread. */
const FATAL_SIGNAL = /^(?:(.*?): )?(?:(.*): )?potentially unexpected fatal signal (\d+)\./;

/**
 * The longest time, in virtual seconds, from a trap to its signal, from either to the container's exit (which waits
 * for the core dump), and from a program's last words to its abort.
 */
const WITHIN = { signal: 0.02, exit: 10, lastWords: 0.1 };
/** How many lines of the kernel's log are searched for an earlier report. One report takes about 20. */
const JOURNAL_LINES = 100;
const MAX_LAST_WORDS = 160;

/** Threads, ids and counters are numbered differently each time that the same crash happens. */
function dropNumbers(text: string): string {
  return text.replace(/(0x)?[\da-f]*\d[\da-f]*/gi, "#");
}

function readTrap(line: string): Crash | undefined {
  const [, program, kind, address] = TRAP.exec(line) ?? [];
  if (!kind) return undefined;
  const [, file, given, start] = MAPPING.exec(line) ?? [];
  // Addresses are randomised, so only an offset into a file is the same each time.
  const offset = given ?? (file && (Number.parseInt(address, 16) - Number.parseInt(start, 16)).toString(16));
  const what = `${kind.replace(/^trap /, "")}${file ? ` at ${file}+0x${offset}` : ""}`;
  // A container's first process ignores its own SIGABRT, so libc's abort goes on to a forbidden instruction.
  const isAbort = kind.startsWith("general") && /^(libc[.-]|ld-musl)/.test(file ?? "");
  const cause = { key: `${dropNumbers(program)}: ${what}`, title: `${program}: ${what}` };
  return { ...cause, shownBy: "trap", isAbort, details: { kernel: line } };
}

function readSignal(line: string): Crash | undefined {
  const [, file = "A process", thread = file, number] = FATAL_SIGNAL.exec(line) ?? [];
  const signal = SIGNALS[Number(number)];
  if (!signal) return undefined;
  const [key, title] = [file, thread].map((name) => `${name} died of ${signal}`);
  return { key, title, shownBy: "signal", isAbort: signal === "SIGABRT", details: { kernel: line } };
}

export function isCrashCode(exitCode: number): boolean {
  return exitCode - SIGNAL_CODES in SIGNALS;
}

/** The crash that an event shows, if any. */
export function readCrash({ kind, source, output_text = "", fields }: HistoryEvent): Crash | undefined {
  if (kind === "journal") return readTrap(output_text) ?? readSignal(output_text);
  if (kind !== "meta" || fields?.event !== "died" || fields.injected) return undefined;
  const exit_code = Number(fields.container_exit_code);
  const signal = SIGNALS[exit_code - SIGNAL_CODES];
  if (!signal) return undefined;
  const title = `${source.container} died of ${signal}`;
  return { key: title, title, shownBy: "exit", isAbort: signal === "SIGABRT", details: { exit_code } };
}

/**
 * Gives a crash's cause in the light of what came just before its event. Gives nothing if an earlier event has
 * shown the same crash.
 */
export function identifyCrash(store: Store, event: HistoryEvent, crash: Crash): Cause | undefined {
  const moment = requireMoment(store, event.moment.id);
  const isWithin = (seconds: number) => (other: HistoryEvent) =>
    other.index < event.index && event.moment.vtime - other.moment.vtime <= seconds;
  if (crash.shownBy !== "trap") {
    const earlier = readLastEvents(store, moment, { kinds: ["journal"] }, JOURNAL_LINES)
      .filter(isWithin(WITHIN[crash.shownBy]))
      .flatMap((other) => readCrash(other) ?? [])
      .at(-1);
    if (earlier && (crash.shownBy === "exit" || earlier.shownBy === "trap")) return undefined;
  }
  if (!crash.isAbort) return { key: crash.key, title: crash.title };
  const words = readLastEvents(
    store,
    moment,
    { kinds: ["output", "command"], matches: { stream: "error" } },
    1,
  )
    .find(isWithin(WITHIN.lastWords))
    ?.output_text?.slice(0, MAX_LAST_WORDS);
  const said = words ? `, after "${words}"` : "";
  return { key: crash.key + dropNumbers(said), title: crash.title + said };
}
