import { listCounterexamples } from "../../display/triage.ts";
import { type ReportFile, toDebugPath } from "../../protocol/runs.ts";
import { type DebugCommand, formatHtml, formatJson, formatJunit } from "../reports/triage-report.tsx";
import type { Run } from "../store/runs.ts";
import { type Comparison, identifyProperty } from "./history.ts";
import { listWarnings } from "./messages.ts";

/** The report as `explore` would write it, with the run's own warnings, and links in place of commands. */
export async function writeReportFile(
  name: ReportFile,
  run: Run,
  comparison: Comparison,
  origin: string,
): Promise<string> {
  const report = { ...comparison.report, warnings: listWarnings(run, comparison) };
  const owners = new Map(
    report.properties.flatMap((property) =>
      [...listCounterexamples(property), property.example].map((evidence) => [evidence, property] as const),
    ),
  );
  const debug: DebugCommand = (evidence) =>
    origin + toDebugPath(run, identifyProperty(owners.get(evidence) ?? { name: "" }), evidence.moment.id);
  if (name === "report.html") return formatHtml(report, debug, "open its address");
  return name === "junit.xml" ? formatJunit(report, debug) : formatJson(report);
}
