// A search's report as Markdown, for the summary of a CI job.
import { formatCount, formatLine } from "../../display/format.ts";
import { describeEffort, describeOutcome, describeVerdict, findLabel } from "../../display/triage.ts";
import type { Property, TriageReport } from "../../protocol/exploration.ts";
import { type DebugCommand, listFindingLines } from "./triage-report.tsx";

/** GitHub drops a summary of more than 1 MiB whole. The table and the findings may each take this much. */
const MOST_SECTION_BYTES = 400_000;

/** Character references keep a system's text from becoming markup, a link or a mention. */
function escapeText(text: string): string {
  return formatLine(text).replace(/[\\`*_~[\]<>&|!#$@:]|(?<=www)\./gi, (mark) => `&#${mark.charCodeAt(0)};`);
}

function formatRow(property: Property): string {
  const label = property.status === "failed" ? `**${findLabel(property)}**` : findLabel(property);
  return `| ${label} | ${escapeText(property.name)} | ${property.type} | ${describeOutcome(property)} |`;
}

/** The lines go in an indented code block, which no text inside it can close. */
function formatFindings(property: Property, debug: DebugCommand): string[] {
  const lines = listFindingLines(property, debug).map((line) => `    ${line}`);
  return lines.length === 0 ? [] : [`### ${escapeText(property.name)}\n\n${lines.join("\n")}`];
}

function keepWhatFits(blocks: string[]): string[] {
  let bytes = 0;
  return blocks.filter((block) => {
    const size = Buffer.byteLength(block) + 2;
    if (bytes + size > MOST_SECTION_BYTES) return false;
    bytes += size;
    return true;
  });
}

export function formatMarkdown(report: TriageReport, debug: DebugCommand): string {
  const rows = report.properties.map(formatRow);
  const findings = report.properties.flatMap((property) => formatFindings(property, debug));
  const [keptRows, keptFindings] = [rows, findings].map(keepWhatFits);
  const leftOut = [
    keptRows.length < rows.length && `${formatCount(rows.length - keptRows.length, "row")} of the table`,
    keptFindings.length < findings.length &&
      `the findings of ${findings.length - keptFindings.length} of the properties`,
  ].filter(Boolean);
  const blocks = [
    // This line keeps the file out of a bound folder, where it would change the system.
    "<!-- A report of Multiverse Notebook -->",
    `## ${escapeText(report.system)}: ${describeVerdict(report)}`,
    `Seed ${report.seed}, ${describeEffort(report)}.`,
    ...report.warnings.map((warning) => `**Warning:** ${escapeText(warning)}`),
    leftOut.length > 0 &&
      `For its size, this summary omits ${leftOut.join(" and ")}. The other reports have all.`,
    ["| Verdict | Property | Type | Outcome |", "| --- | --- | --- | --- |", ...keptRows].join("\n"),
    ...keptFindings,
  ];
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}
