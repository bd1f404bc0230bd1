/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import { renderToString } from "preact-render-to-string";
import { formatLine } from "../../display/format.ts";
import { PropertyList } from "../../display/property-list.tsx";
import {
  countLabels,
  describeEffort,
  describeFinding,
  describeOutcome,
  describeVerdict,
  findLabel,
  formatDetails,
  isFinding,
  listCounterexamples,
  listSections,
} from "../../display/triage.ts";
import type { Evidence, Property, TriageReport } from "../../protocol/exploration.ts";
import { formatDocument } from "./html-document.ts";

/** Gives the command that opens a notebook on the evidence. */
export type DebugCommand = (evidence: Evidence) => string;

const VERDICT_CHARACTERS = 11;

export function formatJson({ properties, ...facts }: TriageReport): string {
  const entries = properties.map(({ example, counterexample, findings, ...property }) => ({
    ...property,
    example: example?.moment.id ?? null,
    counterexample: counterexample?.moment.id ?? null,
    evidence: { example, counterexample },
    findings: findings.map(({ moment, ...finding }) => ({
      moment: moment.id,
      vtime: moment.vtime,
      ...finding,
    })),
  }));
  return `${JSON.stringify({ properties: entries, ...facts })}\n`;
}

/** The lines beneath a property: why it was not reached, or each of its findings. */
export function listFindingLines(property: Property, debug: DebugCommand): string[] {
  const reasons = property.reason && property.status === "failed" ? [formatLine(property.reason)] : [];
  if (!isFinding(property)) return reasons;
  const findings = listCounterexamples(property).flatMap((finding) => {
    // A title says what the details of most built-in properties do.
    const details =
      "exit_code" in Object(finding.details) && finding.title ? undefined : formatDetails(finding);
    const sections = listSections(finding).flatMap(({ title, lines }) => [
      `${title}${lines.length > 0 ? ":" : "."}`,
      ...lines.map((line) => `  ${line}`),
    ]);
    const body = [...(details ? [details] : []), ...sections, debug(finding)];
    return [describeFinding(finding), ...body.map((line) => `  ${line}`)];
  });
  return [...reasons, ...findings];
}

function listSummaryLines(report: TriageReport): string[] {
  const warnings = report.warnings.map((warning) => `Warning: ${formatLine(warning)}`);
  return [...warnings, `${describeVerdict(report)}.`, `${describeEffort(report)}.`];
}

export function formatText(report: TriageReport, debug: DebugCommand): string {
  const lines = report.properties.flatMap((property) => {
    const label = isFinding(property) ? property.verdict.toUpperCase() : findLabel(property);
    return [
      `${label.padEnd(VERDICT_CHARACTERS)}${formatLine(property.name)}  [${property.type}: ${describeOutcome(property)}]`,
      ...listFindingLines(property, debug).map((line) => " ".repeat(VERDICT_CHARACTERS + 2) + line),
    ];
  });
  return `${[...lines, "", ...listSummaryLines(report)].join("\n")}\n`;
}

/** Escapes text for XML, and replaces the characters that XML cannot hold even when escaped. */
function escapeXml(text: string): string {
  return formatLine(text)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, "\ufffd")
    .replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function formatJunit(report: TriageReport, debug: DebugCommand): string {
  const cases = report.properties.map((property) => {
    const head = `    <testcase classname="${escapeXml(report.system)}.${property.type}" name="${escapeXml(property.name)}"`;
    if (findLabel(property) === "passed") return `${head}/>`;
    if (!isFinding(property))
      return `${head}>\n      <skipped message="${describeOutcome(property)}"/>\n    </testcase>`;
    const body = listFindingLines(property, debug).map(escapeXml).join("\n");
    const titles = property.findings.flatMap(({ title }) => title ?? []);
    const message = escapeXml([describeOutcome(property), ...titles].join("; "));
    return `${head}>\n      <failure type="${property.verdict}" message="${message}">${body}</failure>\n    </testcase>`;
  });
  const [failures, skipped] = [
    countLabels(report, "broken", "unmet"),
    countLabels(report, "undecided", "unreached"),
  ];
  const counts = `tests="${cases.length}" failures="${failures}" errors="0" skipped="${skipped}" time="${report.seconds.toFixed(3)}"`;
  return `<?xml version="1.0" encoding="UTF-8"?>
<testsuites ${counts}>
  <testsuite name="${escapeXml(report.system)}" ${counts}>
${cases.join("\n")}
    <system-out>${listSummaryLines(report).map(escapeXml).join("\n")}</system-out>
  </testsuite>
</testsuites>
`;
}

/** The report as one HTML file that opens offline. `how` says what to do with what `debug` gives. */
export function formatHtml(
  report: TriageReport,
  debug: DebugCommand,
  how = "run its command where the search ran, or beside the file that it imports",
): Promise<string> {
  const title = `${formatLine(report.system)}: ${describeVerdict(report)}`;
  const body = (
    <>
      <h1>{title}</h1>
      <div class="muted">
        Seed {report.seed}, {describeEffort(report)}. To debug a moment, {how}.
      </div>
      <PropertyList report={report} toCommand={debug} />
    </>
  );
  return formatDocument("triage", title, renderToString(body));
}
