import type { JSX } from "preact";
import { formatLine } from "../../display/format.ts";
import { type RunList, type RunSummary, toRunPath } from "../../protocol/runs.ts";
import { Empty } from "../widgets/states.tsx";
import { Problem, RunProgress, SourceLink, StatusBadge, TallyBadges, When } from "./facts.tsx";
import { usePolled } from "./requests.ts";

function Row({ run }: { run: RunSummary }): JSX.Element {
  return (
    <li>
      <span class="muted number">{run.number}</span>
      <div class="fill">
        <a class="run-name" href={toRunPath(run)}>
          {formatLine(run.name)}
        </a>
        <div class="muted fill">
          <When time={run.created_at} /> · <SourceLink run={run} />
          {run.description && ` · ${formatLine(run.description)}`}
        </div>
      </div>
      <div class="result">
        {run.tally && <TallyBadges tally={run.tally} />}
        {run.failure && <span class="muted fill">{formatLine(run.failure.split("\n")[0])}</span>}
        <RunProgress run={run} />
      </div>
      <StatusBadge run={run} />
    </li>
  );
}

function FirstSteps(): JSX.Element {
  return (
    <>
      <Empty icon="list" title="No runs yet">
        Launch one with an image that has your compose file at its root.
      </Empty>
      <pre class="run-text">
        {`curl --fail -u "me:$KEY" ${location.origin}/api/v1/launch/basic_test \\
  -d '{"params": {"antithesis.config_image": "config:v1", "antithesis.duration": "10"}}'`}
      </pre>
    </>
  );
}

export function RunListView(): JSX.Element {
  const { value, problem } = usePolled<RunList>(`/views/runs${location.search}`);
  const query = new URLSearchParams(location.search);
  const source = query.get("source");
  query.set("before", String(value?.runs.at(-1)?.number));
  return (
    <>
      <h1>
        {source === null ? "All runs" : source ? `Runs of ${formatLine(source)}` : "Runs with no source"}
      </h1>
      <Problem text={problem} />
      {value?.runs.length === 0 && <FirstSteps />}
      {value && value.runs.length > 0 && (
        <ol class="card run-list">
          {value.runs.map((run) => (
            <Row key={run.id} run={run} />
          ))}
        </ol>
      )}
      {value?.has_older && <a href={`/runs?${query}`}>Older runs</a>}
    </>
  );
}
