import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { formatLine } from "../../display/format.ts";
import { PropertyList } from "../../display/property-list.tsx";
import { describeEffort, describeVerdict, findLabel, type Label } from "../../display/triage.ts";
import { toFailure } from "../../protocol/errors.ts";
import type { Evidence, Property, TriageReport } from "../../protocol/exploration.ts";
import {
  type Change,
  type PropertyHistory,
  REPORT_FILES,
  type RunDetail,
  toDebugPath,
  toRunPath,
} from "../../protocol/runs.ts";
import { Button } from "../widgets/button.tsx";
import { Icon } from "../widgets/icon.tsx";
import { Problem, RunProgress, SourceLink, StatusBadge, When } from "./facts.tsx";
import { request, usePolled } from "./requests.ts";

const CHANGE_BADGES: Record<Change, string> = { new: "bad", ongoing: "modified", resolved: "good" };

const MARKS: Record<Label, string> = { broken: "×", unmet: "×", undecided: "·", unreached: "·", passed: "✓" };

/** `label` is the property's in this run, whose mark comes last. */
function History({
  history: { change, outcomes },
  label,
}: {
  history: PropertyHistory;
  label: Label;
}): JSX.Element {
  return (
    <span class="history">
      {change && <span class={`badge change ${CHANGE_BADGES[change]}`}>{change}</span>}
      {outcomes.length > 0 && (
        <span class="outcomes">
          {outcomes.map((outcome) => (
            <a
              key={outcome.id}
              class={outcome.label}
              href={toRunPath(outcome)}
              title={`Run ${outcome.number}: ${outcome.label}`}
            >
              {MARKS[outcome.label]}
            </a>
          ))}
          <span class={`current ${label}`} title={`This run: ${label}`}>
            {MARKS[label]}
          </span>
        </span>
      )}
    </span>
  );
}

function Report({ run, report }: { run: RunDetail; report: TriageReport }): JSX.Element {
  const when = run.completed_at ? undefined : "so far";
  const histories = new Map(run.histories.map((history) => [history.name, history]));
  const find = ({ name }: Property) => histories.get(name) as PropertyHistory;
  // The properties come worst first. What a team has just mended is news too, so it follows those that fail.
  const rank = (property: Property): number =>
    ["new", "ongoing", "resolved", undefined].indexOf(find(property).change);
  const properties = report.properties.toSorted((a, b) => rank(a) - rank(b));
  const renderButton = (property: Property, evidence: Evidence): JSX.Element => (
    <a
      class={`button ${evidence === property.example ? "outlined" : "primary"}`}
      href={toDebugPath(run, find(property).id, evidence.moment.id)}
    >
      Debug
    </a>
  );
  return (
    <>
      <div class="run-line">
        <h2 class="fill">{describeVerdict(report, when)}</h2>
        {REPORT_FILES.map((name) => (
          <a key={name} class="button" href={`${toRunPath(run)}/${name}`}>
            <Icon name="download" />
            {name}
          </a>
        ))}
      </div>
      <div class="muted">{describeEffort(report)}</div>
      <PropertyList
        report={{ ...report, properties }}
        when={when}
        renderButton={renderButton}
        renderNote={(property) => <History history={find(property)} label={findLabel(property)} />}
      />
    </>
  );
}

function CancelButton({ run, onProblem }: { run: RunDetail; onProblem(text: string): void }): JSX.Element {
  const [isAsked, setAsked] = useState(false);
  function cancel(): void {
    setAsked(true);
    request(`/api/v0/runs/${run.id}/cancel`, "POST").catch((error) => {
      setAsked(false);
      onProblem(toFailure(error).message);
    });
  }
  return (
    <Button class="danger" icon="stop" disabled={isAsked} onClick={cancel}>
      Cancel run
    </Button>
  );
}

function Record({ run }: { run: RunDetail }): JSX.Element {
  const log = run.log.map(
    ({ timestamp, text }) => `${new Date(timestamp).toLocaleTimeString()}  ${formatLine(text)}`,
  );
  const parameters = Object.entries(run.parameters).map(([name, value]) => formatLine(`${name} = ${value}`));
  return (
    <>
      <details open={(!run.report && log.length > 0) || undefined}>
        <summary>What the service did</summary>
        <pre class="run-text">{log.join("\n") || "Nothing yet."}</pre>
      </details>
      <details>
        <summary>Parameters</summary>
        <pre class="run-text">{parameters.join("\n")}</pre>
      </details>
    </>
  );
}

export function RunView({ id }: { id: string }): JSX.Element {
  const { value: run, problem } = usePolled<RunDetail>(
    `/views/runs/${id}`,
    (run) => run.completed_at !== undefined,
  );
  const [refusal, setRefusal] = useState<string>();
  const title = run && `Run ${run.number}: ${formatLine(run.name)}`;
  useEffect(() => {
    if (title) document.title = title;
  }, [title]);
  if (!run) return <Problem text={problem} />;
  return (
    <>
      <div class="run-line">
        <h1>{title}</h1>
        <StatusBadge run={run} />
        <span class="fill" />
        {!run.completed_at && <CancelButton run={run} onProblem={setRefusal} />}
        {run.notebook && (
          <a class={`button ${run.report ? "outlined" : "primary"}`} href={run.notebook}>
            <Icon name="code" />
            Open the notebook
          </a>
        )}
      </div>
      <div class="muted">
        <When time={run.created_at} /> · <SourceLink run={run} />
        {run.is_ephemeral && " · ephemeral, so later runs do not compare with it"}
        {run.description && ` · ${formatLine(run.description)}`}
      </div>
      <RunProgress run={run} />
      <Problem text={problem ?? refusal} />
      <Problem text={run.failure} />
      {run.warnings.map((warning) => (
        <div class="search-warning" key={warning}>
          {formatLine(warning)}
        </div>
      ))}
      {run.report && <Report run={run} report={run.report} />}
      <Record run={run} />
    </>
  );
}
