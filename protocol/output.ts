import type { ErrorCode } from "./errors.ts";
import type { GdbTarget } from "./gdb.ts";
import type { FileChange, FileRef, HistoryEvent, MomentRef, ProcessRef } from "./history.ts";
import type { EventQuery } from "./operations.ts";
import type { ThreadStack } from "./past.ts";
import type { Profile } from "./profile.ts";

export interface PlotPoint {
  x: number | string;
  y: number;
  series?: string;
  /** A confidence interval for `y`. */
  low?: number;
  high?: number;
  /** Where a click on the point leads. */
  moment?: MomentRef;
}

/** A span of time that a plot highlights, and whose events are shown with the plot. */
export interface PlotStretch {
  title: string;
  from: MomentRef;
  to: MomentRef;
  query: EventQuery;
}

export interface HelpEntry {
  signature: string;
  /** Markdown. */
  doc: string;
}

/** What one `print` shows. Large things are references, which the views read from the server. */
export type Output =
  /** `value` is JSON; `text` is how a console would show the original. */
  | { kind: "value"; value: unknown; text: string }
  | { kind: "moment"; moment: MomentRef }
  | { kind: "branch"; moment: MomentRef }
  /** The process as of `moment`. */
  | {
      kind: "process";
      process: ProcessRef;
      script: string;
      moment: MomentRef;
      exit_code?: number;
      /** Why the page shows a command that no cell printed: it is running, Stop interrupted it, or it failed. */
      unprinted?: "running" | "stopped" | "failed";
    }
  /** A remark on what a cell did. `multiverse run` writes it to stderr. */
  | { kind: "warning"; text: string }
  | { kind: "events"; query: EventQuery; moment: MomentRef }
  | { kind: "file"; file: FileRef }
  | { kind: "file_changes"; container: string; from: MomentRef; to: MomentRef; changes: FileChange[] }
  | { kind: "profile"; profile: Profile }
  | { kind: "stacks"; moment: MomentRef; threads: ThreadStack[] }
  /** One event of `calls`, `syscalls` or `last_write`. `value` is the event as the notebook sees it, in JSON. */
  | { kind: "trace"; event: HistoryEvent; value: unknown }
  | { kind: "help"; title: string; doc: string; members: HelpEntry[] }
  | {
      kind: "plot";
      mark: "line" | "dot" | "bar";
      points: PlotPoint[];
      title?: string;
      x_label?: string;
      y_label?: string;
      stretches?: PlotStretch[];
    }
  | ({ kind: "gdb" } & GdbTarget)
  | { kind: "terminal"; moment: MomentRef; container: string | null };

/** One cell of a notebook. Its line numbers count from 1 at the top of the notebook. */
export interface Cell {
  type: "code" | "markdown";
  first_line: number;
  last_line: number;
  /** The code, or the Markdown without its comment marks. */
  text: string;
  /** Set for code whose first line is `DISABLED_MARK`. No run includes such a cell. */
  isDisabled?: true;
}

export const DISABLED_MARK = "// @disabled";

export interface CellError {
  message: string;
  line: number;
  column?: number;
  /** Present only for a `MultiverseError`, and so absent for a `TypeError` or whatever the cell threw itself. */
  code?: ErrorCode;
}

/** What an evaluation reports as it goes. `cell` indexes the list of cells. */
export type Report =
  | { type: "started"; cell: number }
  /** `slot` counts the cell's outputs. An output that `follows` a branch is sent again when that branch moves. */
  | { type: "output"; cell: number; slot: number; output: Output; follows?: true }
  /** Sent again, with an error, if an output that follows a branch cannot be brought up to date. */
  | { type: "finished"; cell: number; error?: CellError }
  /** Sent last, so that the page can label its tree of timelines. */
  | {
      type: "names";
      /** The globals that hold a branch or a moment. */
      names: { name: string; type: "branch" | "moment"; moment: MomentRef }[];
      /** The furthest moment that the notebook ran to on each timeline. */
      reached: MomentRef[];
    };
