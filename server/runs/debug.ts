// From a piece of evidence in a run's report to a notebook about it.
import { listCounterexamples, writeDebugNotebook } from "../../display/triage.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import { toRunPath } from "../../protocol/runs.ts";
import { readNotebook, saveNotebook } from "../notebooks/notebooks.ts";
import type { Run, RunStore } from "../store/runs.ts";
import { identifyProperty } from "./history.ts";
import { Refusal } from "./refusal.ts";

export function toNotebookPath(run: Run): string {
  return `${toRunPath(run)}/notebook`;
}

/** Gives the path that opens the notebook. Whoever follows the same link later finds the team's edits there. */
export function prepareDebugging(
  runs: RunStore,
  run: Run,
  report: TriageReport | undefined,
  id: string,
  moment: string,
): string {
  const property = report?.properties.find((property) => identifyProperty(property) === id);
  const evidence =
    property && [...listCounterexamples(property), property.example].find((one) => one?.moment.id === moment);
  if (!evidence)
    throw new Refusal(
      "unknown",
      `The report of run ${run.number} has no such evidence. Open it from the run's page.`,
    );
  const words = ["debug", ...(property.name.toLowerCase().match(/[a-z\d]+/g) ?? [])].join("-").slice(0, 40);
  const notebook = `${words}-${id.slice(0, 4)}${moment.slice(0, 4)}-${evidence.moment.step}.js`;
  const folder = runs.findNotebookFolder(run);
  const isNew = readNotebook(folder, notebook).version === null;
  if (isNew) saveNotebook(folder, notebook, writeDebugNotebook(property, evidence), null);
  const query = new URLSearchParams({ notebook, moment });
  if (evidence.container) query.set("container", evidence.container);
  if (isNew) query.set("run", "all");
  return `${toNotebookPath(run)}?${query}`;
}
