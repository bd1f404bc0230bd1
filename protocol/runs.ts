// What the Runs page reads from the service. Scripts use the routes under /api, whose shapes are Antithesis's.
import type { TriageReport, Verdict } from "./exploration.ts";
import type { Progress } from "./progress.ts";

export const RUN_STATUSES = ["starting", "in_progress", "completed", "cancelled", "incomplete"] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

/** How a property stands against the earlier runs of its source. */
export type Change = "new" | "ongoing" | "resolved";

/** How many properties a run has, and how many are in each state. The new ones are among the failing. */
export interface Tally {
  all: number;
  failing: number;
  new: number;
  resolved: number;
}

/** How a property did in an earlier run. */
export interface Outcome {
  number: number;
  id: string;
  label: Verdict | "unreached";
}

export interface RunLogLine {
  timestamp: string;
  stream: "stdout" | "stderr";
  text: string;
}

/** Times are in ISO 8601. */
export interface RunSummary {
  id: string;
  number: number;
  name: string;
  description?: string;
  /** It is empty for a launch that named none. */
  source: string;
  is_ephemeral: boolean;
  is_debugging: boolean;
  status: RunStatus;
  created_at: string;
  started_at?: string;
  completed_at?: string;
  /** What a run that has not ended is doing. */
  progress?: Progress;
  tally?: Tally;
  /** Why the run is incomplete. */
  failure?: string;
}

export interface RunList {
  /** Newest first. */
  runs: RunSummary[];
  has_older: boolean;
}

export interface PropertyHistory {
  name: string;
  id: string;
  change?: Change;
  /** Oldest first. */
  outcomes: Outcome[];
}

export interface RunDetail extends RunSummary {
  parameters: Record<string, string>;
  /** The report's own warnings are among these. */
  warnings: string[];
  log: RunLogLine[];
  /** It is absent until the search begins. */
  report?: TriageReport;
  histories: PropertyHistory[];
  /** The path of the run's notebook. It is absent until the system has started. */
  notebook?: string;
}

export const REPORT_FILES = ["report.html", "report.json", "junit.xml"] as const;
export type ReportFile = (typeof REPORT_FILES)[number];

export function toRunPath({ id }: { id: string }): string {
  return `/runs/${id}`;
}

/** `property` and `moment` are ids. */
export function toDebugPath(run: { id: string }, property: string, moment: string): string {
  return `${toRunPath(run)}/debug/${property}/${moment}`;
}
