// What the list and a run's own page both say about a run.
import type { JSX } from "preact";
import { formatLine } from "../../display/format.ts";
import type { RunStatus, RunSummary, Tally } from "../../protocol/runs.ts";
import { WorkProgress } from "../widgets/progress.tsx";

const STATUSES: Record<RunStatus, [text: string, badge: string]> = {
  starting: ["starting", "active"],
  in_progress: ["in progress", "active"],
  completed: ["completed", ""],
  cancelled: ["cancelled", ""],
  incomplete: ["incomplete", "modified"],
};

export function StatusBadge({ run }: { run: RunSummary }): JSX.Element {
  const isQueued = run.status === "starting" && !run.started_at;
  const [text, badge] = isQueued
    ? ["queued", ""]
    : run.is_debugging
      ? ["debugging", ""]
      : STATUSES[run.status];
  return <span class={`badge status ${badge}`}>{text}</span>;
}

export function TallyBadges({ tally }: { tally: Tally }): JSX.Element {
  const ongoing = tally.failing - tally.new;
  return (
    <span class="tally">
      {tally.new > 0 && <span class="badge bad">{tally.new} new</span>}
      {ongoing > 0 && <span class="badge modified">{ongoing} ongoing</span>}
      {tally.resolved > 0 && <span class="badge good">{tally.resolved} resolved</span>}
      <span class="muted">
        {tally.failing || "None"} of {tally.all} failing
      </span>
    </span>
  );
}

export function RunProgress({ run: { progress } }: { run: RunSummary }): JSX.Element | null {
  return progress ? <WorkProgress work={{ name: "", calls: [], progress }} /> : null;
}

export function When({ time }: { time: string }): JSX.Element {
  const text = new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  return <time dateTime={time}>{text}</time>;
}

export function SourceLink({ run: { source } }: { run: RunSummary }): JSX.Element {
  return (
    <a
      class="run-source"
      href={`/runs?${new URLSearchParams({ source })}`}
      title="Show the runs of this source"
    >
      {formatLine(source) || "no source"}
    </a>
  );
}

export function Problem({ text }: { text: string | undefined }): JSX.Element | null {
  return text ? (
    <div class="run-problem" role="alert">
      {text.split("\n").map(formatLine).join("\n")}
    </div>
  ) : null;
}
