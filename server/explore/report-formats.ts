import { readFile } from "node:fs/promises";
import { html, raw } from "hono/html";
import { formatLine } from "../../display/format.ts";
import {
  BADGES,
  countVerdicts,
  describeEffort,
  describeOutcome,
  describePlace,
  describeVerdict,
  formatDetails,
  isFinding,
  listEvidence,
} from "../../display/triage.ts";
import type { Evidence, Property, TriageReport } from "../../protocol/exploration.ts";

/** Gives the command that opens a notebook on the evidence. */
export type DebugCommand = (evidence: Evidence) => string;

const VERDICT_WIDTH = 11;
const STYLES = ["../../display/theme.css", "../../display/content.css", "../../display/triage.css"];
const PAGE_STYLE = "main { display: grid; gap: 8px; max-width: 900px; margin: 0 auto; padding: 24px; }";
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

export function formatJson({ properties, ...facts }: TriageReport): string {
  const entries = properties.map(({ example, counterexample, ...property }) => ({
    ...property,
    example: example?.moment.id ?? null,
    counterexample: counterexample?.moment.id ?? null,
    evidence: { example, counterexample },
  }));
  return `${JSON.stringify({ properties: entries, ...facts })}\n`;
}

function listFindingLines(property: Property, debug: DebugCommand): string[] {
  const { counterexample } = property;
  if (!counterexample || !isFinding(property)) return [];
  const details = formatDetails(counterexample);
  return [describePlace(counterexample), ...(details ? [details] : []), debug(counterexample)];
}

export function formatText(report: TriageReport, debug: DebugCommand): string {
  const lines = report.properties.flatMap((property) => [
    `${(isFinding(property) ? property.verdict.toUpperCase() : property.verdict).padEnd(VERDICT_WIDTH)}${formatLine(property.name)}  [${property.type}: ${describeOutcome(property)}]`,
    ...listFindingLines(property, debug).map((line) => " ".repeat(VERDICT_WIDTH + 2) + line),
  ]);
  return `${lines.join("\n")}\n\n${describeVerdict(report)}.\n${describeEffort(report)}.\n`;
}

/** XML has no way to write some characters, even escaped. */
function escapeXml(text: string): string {
  return formatLine(text)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, "\ufffd")
    .replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function formatJunit(report: TriageReport, debug: DebugCommand): string {
  const cases = report.properties.map((property) => {
    const head = `    <testcase classname="${escapeXml(report.system)}.${property.type}" name="${escapeXml(property.name)}"`;
    if (property.status === "passed") return `${head}/>`;
    if (!isFinding(property))
      return `${head}>\n      <skipped message="${describeOutcome(property)}"/>\n    </testcase>`;
    const body = listFindingLines(property, debug).map(escapeXml).join("\n");
    return `${head}>\n      <failure type="${property.verdict}" message="${describeOutcome(property)}">${body}</failure>\n    </testcase>`;
  });
  const [failures, skipped] = [countVerdicts(report, "broken", "unmet"), countVerdicts(report, "undecided")];
  const counts = `tests="${cases.length}" failures="${failures}" errors="0" skipped="${skipped}" time="${report.seconds.toFixed(3)}"`;
  return `<?xml version="1.0" encoding="UTF-8"?>
<testsuites ${counts}>
  <testsuite name="${escapeXml(report.system)}" ${counts}>
${cases.join("\n")}
  </testsuite>
</testsuites>
`;
}

function renderProperty(property: Property, debug: DebugCommand): ReturnType<typeof html> {
  const evidence = listEvidence(property).map(
    ({
      label,
      evidence,
    }) => html`<div class="evidence"><span><b>${label}</b> ${describePlace(evidence)}</span>
      <code>${formatDetails(evidence)}</code><code class="command">${debug(evidence)}</code></div>`,
  );
  return html`<details class="property" ${isFinding(property) && "open"}><summary>
    <span class="badge ${BADGES[property.verdict]}">${property.verdict}</span><b>${formatLine(property.name)}</b>
    <span class="muted">${property.type}: ${describeOutcome(property)}</span></summary>${evidence}</details>`;
}

/** One file, with no script. */
export async function formatHtml(report: TriageReport, debug: DebugCommand): Promise<string> {
  const styles = await Promise.all(STYLES.map((path) => readFile(new URL(path, import.meta.url), "utf8")));
  const title = `${formatLine(report.system)}: ${describeVerdict(report)}`;
  const page = await html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${raw([...styles, PAGE_STYLE].join("\n"))}</style>
</head>
<body><main>
<h1>${title}</h1>
<div class="muted">Seed ${report.seed}, ${describeEffort(report)}. To debug a moment, run its command where the search ran.</div>
${report.warnings.map((warning) => html`<div class="failure">${formatLine(warning)}</div>`)}
<div class="card">${report.properties.map((property) => renderProperty(property, debug))}</div>
</main></body>
</html>
`;
  return page.toString();
}
