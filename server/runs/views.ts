// Runs as the Runs page shows them.
import type { RunDetail, RunList, RunSummary } from "../../protocol/runs.ts";
import type { Run, RunFilter } from "../store/runs.ts";
import { toNotebookPath } from "./debug.ts";
import { identifyProperty, tallyChanges } from "./history.ts";
import { findDescription, findSource, isEphemeral, nameRun } from "./launch.ts";
import { listWarnings } from "./messages.ts";
import type { Service } from "./service.ts";

const RUNS_PER_PAGE = 50;
const OUTCOMES_SHOWN = 10;

function summarize(service: Service, run: Run): RunSummary {
  const { id, number, status, created_at, started_at, completed_at, failure } = run;
  const soFar = completed_at ? undefined : service.compare(run);
  return {
    ...{ id, number, status, created_at, started_at, completed_at, failure },
    name: nameRun(run),
    description: findDescription(run),
    source: findSource(run),
    is_ephemeral: isEphemeral(run),
    is_debugging: run.launcher === "debugging",
    progress: service.findProgress(run),
    tally: soFar ? tallyChanges(soFar) : run.tally,
  };
}

export function viewRuns(service: Service, filter: RunFilter): RunList {
  const runs = service.list(filter, RUNS_PER_PAGE + 1);
  return {
    runs: runs.slice(0, RUNS_PER_PAGE).map((run) => summarize(service, run)),
    has_older: runs.length > RUNS_PER_PAGE,
  };
}

export function viewRun(service: Service, run: Run): RunDetail {
  const comparison = service.compare(run);
  const start = run.root ?? run.reached;
  return {
    ...summarize(service, run),
    parameters: run.parameters,
    warnings: listWarnings(run, comparison),
    log: service.runs.readLog(run),
    report: comparison && { ...comparison.report, warnings: [] },
    histories: (comparison?.report.properties ?? []).map(({ name }) => ({
      name,
      id: identifyProperty({ name }),
      change: comparison?.changes.get(name),
      outcomes: service.runs.listOutcomes(findSource(run), name, run, OUTCOMES_SHOWN).reverse(),
    })),
    notebook: start && `${toNotebookPath(run)}?moment=${start.id}`,
  };
}
