import type { Progress } from "../../protocol/progress.ts";
import type { Task } from "../host/task.ts";

/** Work that ends within this time shows no progress line. */
const QUIET_MS = 300;
const REDRAW_MS = 100;
/** When stderr is not a terminal, progress with an unchanged label is written again after this long. */
const REPEAT_MS = 10_000;

/** The task of a command, which reports to stderr. */
export interface Console extends Task {
  signal: AbortSignal;
  /** Takes the progress line away. */
  clear(): void;
  /** Aborts `signal`, as Ctrl-C does. */
  stop(): void;
}

export function formatProgress({ label, detail, done, total, unit }: Progress): string {
  if (detail !== undefined) return `${label}… ${detail}`;
  if (done === undefined) return `${label}…`;
  const [scale, digits, name] =
    unit === "bytes" ? [1e6, 1, " MB"] : unit === "seconds" ? [1, 1, " virtual s"] : [1, 0, ""];
  const amounts = total === undefined ? [done] : [done, total];
  return `${label}… ${amounts.map((amount) => (amount / scale).toFixed(digits)).join(" of ")}${name}`;
}

/** Progress and notices on stderr: one line redrawn in a terminal, an occasional line in a log. */
export function openConsole(): Console {
  const { stderr, stdout } = process;
  const stopper = new AbortController();
  let current: Progress | undefined;
  let [since, shown, shownAt] = [0, "", 0];
  let drawn = false;

  function erase(): void {
    if (drawn) stderr.write("\r\x1b[K");
    drawn = false;
  }

  function clear(): void {
    erase();
    current = undefined;
  }

  setInterval(() => {
    const now = performance.now();
    if (!current || now - since < QUIET_MS) return;
    if (stderr.isTTY) {
      stderr.write(`\r\x1b[K\x1b[2m${formatProgress(current).slice(0, (stderr.columns || 80) - 1)}\x1b[0m`);
      drawn = true;
    } else if (current.label !== shown || now - shownAt > REPEAT_MS) {
      stderr.write(`${formatProgress(current)}\n`);
      [shown, shownAt] = [current.label, now];
    }
  }, REDRAW_MS).unref();

  // Results share the terminal with the progress line, so each write to stdout erases that line first.
  const write = stdout.write.bind(stdout) as (...args: unknown[]) => boolean;
  stdout.write = (...args: unknown[]) => {
    clear();
    return write(...args);
  };

  return {
    signal: stopper.signal,
    progress(progress) {
      if (progress.label !== current?.label) since = performance.now();
      current = progress;
    },
    notice(message) {
      erase();
      stderr.write(`${message}\n`);
    },
    clear,
    stop: () => stopper.abort(),
  };
}
