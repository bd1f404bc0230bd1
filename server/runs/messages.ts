// What the mail and the webhook say about a run that has ended.
import { formatLine } from "../../display/format.ts";
import {
  describeEffort,
  describeFinding,
  describeOutcome,
  describeVerdict,
  listCounterexamples,
} from "../../display/triage.ts";
import { type Change, toDebugPath, toRunPath } from "../../protocol/runs.ts";
import type { Run } from "../store/runs.ts";
import { type Comparison, identifyProperty } from "./history.ts";
import { findDescription, nameRun } from "./launch.ts";
import { listPropertyJson, toRunJson } from "./shapes.ts";

const HEADINGS: Record<Change, string> = { new: "New", ongoing: "Ongoing", resolved: "Resolved" };
const MAX_PROPERTIES_LISTED = 50;

/** A run with its report, if its search began. `origin` is the address of the service. */
export interface Ending {
  run: Run;
  comparison?: Comparison;
  origin: string;
}

export function writeSubject({ run, comparison }: Ending): string {
  const name = `Run ${run.number}, ${formatLine(nameRun(run))}`;
  if (run.launcher === "debugging") return `${name}: ready`;
  if (run.status !== "completed" || !comparison) return `${name}: ${run.status}`;
  const changes = (["new", "resolved"] as const).flatMap((change) =>
    run.tally?.[change] ? `${run.tally[change]} ${change}` : [],
  );
  return `${name}: ${describeVerdict(comparison.report)}${changes.length > 0 ? ` (${changes.join(", ")})` : ""}`;
}

function listChanged({ run, comparison, origin }: Ending, change: Change): string[] {
  const properties =
    comparison?.report.properties.filter(({ name }) => comparison.changes.get(name) === change) ?? [];
  const lines = properties.slice(0, MAX_PROPERTIES_LISTED).flatMap((property) => [
    `- ${formatLine(property.name)} (${describeOutcome(property)})`,
    ...listCounterexamples(property)
      .slice(0, 1)
      .flatMap((evidence) => [
        `  ${describeFinding(evidence)}`,
        `  Debug: ${origin}${toDebugPath(run, identifyProperty(property), evidence.moment.id)}`,
      ]),
  ]);
  const more = properties.length - MAX_PROPERTIES_LISTED;
  return lines.length === 0
    ? []
    : [`${HEADINGS[change]}:`, ...lines, ...(more > 0 ? [`- and ${more} more`] : [])];
}

export function listWarnings(run: Run, comparison?: Comparison): string[] {
  return [
    ...new Set([...(comparison?.caveats ?? []), ...(comparison?.report.warnings ?? []), ...run.warnings]),
  ];
}

export function writeMailText(ending: Ending): string {
  const { run, comparison, origin } = ending;
  const paragraphs = [
    [writeSubject(ending), formatLine(findDescription(run) ?? ""), origin + toRunPath(run)],
    run.failure?.split("\n").map(formatLine) ?? [],
    ...(Object.keys(HEADINGS) as Change[]).map((change) => listChanged(ending, change)),
    listWarnings(run, comparison).map((warning) => `Warning: ${formatLine(warning)}`),
    comparison ? [`${describeEffort(comparison.report)}.`] : [],
  ];
  return `${paragraphs
    .map((lines) => lines.filter(Boolean).join("\n"))
    .filter(Boolean)
    .join("\n\n")}\n`;
}

/** `text` is for chat programs, which read <, > and & as markup. `properties` has those that fail or are resolved. */
export function writeWebhookBody(ending: Ending): string {
  const { run, comparison, origin } = ending;
  const subject = writeSubject(ending)
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;");
  return JSON.stringify({
    text: `${subject}\n${origin}${toRunPath(run)}`,
    run: toRunJson(run, origin),
    properties: listPropertyJson(comparison).filter(({ history }) => history),
    warnings: listWarnings(run, comparison),
  });
}
