import type { Evidence, Finding, Property, TriageReport, Verdict } from "../protocol/exploration.ts";
import { formatCount, formatLine, formatTime } from "./format.ts";

/** The word that a report shows for a property. It is the verdict, unless the property passed without a test. */
export type Label = Verdict | "unreached";

/** The class of each label's badge. */
export const BADGES: Record<Label, string> = {
  broken: "bad",
  unmet: "modified",
  undecided: "",
  unreached: "",
  passed: "good",
};

const STOPPED = "before the search stopped";

export function findLabel({ verdict, type, held }: Property): Label {
  return verdict === "passed" && held === 0 && type !== "Unreachable" ? "unreached" : verdict;
}

export function countLabels({ properties }: TriageReport, ...labels: Label[]): number {
  return properties.filter((property) => labels.includes(findLabel(property))).length;
}

/**
 * Whether the property points to a problem in the system. An undecided property has the status "failed", but only
 * because the search ended too soon.
 */
export function isFinding({ verdict }: Property): boolean {
  return verdict === "broken" || verdict === "unmet";
}

export function describeVerdict(report: TriageReport, when = STOPPED): string {
  const all = report.properties.length;
  const [broken, unmet, undecided, unreached] = (["broken", "unmet", "undecided", "unreached"] as const).map(
    (label) => countLabels(report, label),
  );
  const caveat =
    broken === 0 && report.warnings.length > 0
      ? `, with ${formatCount(report.warnings.length, "warning")}`
      : "";
  if (broken + unmet + undecided + unreached === 0) return `All ${all} properties passed${caveat}`;
  const parts = [
    `${broken || "None"} of ${all} properties broke`,
    unmet > 0 && `${unmet} unmet`,
    undecided > 0 && `${undecided} not reached ${when}`,
    unreached > 0 && `${unreached} never reached`,
  ];
  return parts.filter(Boolean).join("; ") + caveat;
}

/** How much was tested. */
export function describeEffort(report: TriageReport): string {
  const { rollouts, seconds, virtual_seconds, faults, faults_by_kind, commands, evaluations, edges } = report;
  const kinds = Object.entries(faults_by_kind)
    .sort(([a, many], [b, more]) => more - many || a.localeCompare(b, "en"))
    .map(([kind, count]) => `${count.toLocaleString("en")} ${kind}`);
  const parts = [
    `${formatCount(rollouts, "rollout")} in ${seconds.toFixed(0)} s`,
    `${virtual_seconds.toFixed(0)} virtual s`,
    formatCount(faults, "fault") + (faults > 0 ? ` (${kinds.join(", ")})` : ""),
    formatCount(commands, "test command"),
    formatCount(evaluations, "evaluation"),
    edges > 0 && formatCount(edges, "edge"),
    report.code_bytes > 0 && `${Math.ceil(report.code_bytes / 1024)} KiB of code`,
  ];
  return parts.filter(Boolean).join(", ");
}

export function describeOutcome({ type, verdict, held, missed }: Property, when = STOPPED): string {
  if (verdict === "undecided" && type === "Unreachable") return `not tested ${when}`;
  if (verdict === "undecided") return `not ${missed > 0 ? "true" : "reached"} ${when}`;
  if (held + missed === 0) return type === "Unreachable" ? "never happened" : "never reached";
  if (type === "Reachable" || type === "Unreachable") return `happened ${formatCount(held + missed, "time")}`;
  const [word, count] = missed > 0 && type !== "Sometimes" ? ["false", missed] : ["true", held];
  return `${word} in ${count.toLocaleString("en")} of ${formatCount(held + missed, "evaluation")}`;
}

export function describePlace({ moment, container, location }: Evidence): string {
  const parts = [
    `at ${formatTime(moment.vtime)}`,
    container && `in ${container}`,
    location && `(${location})`,
  ];
  return formatLine(parts.filter(Boolean).join(" "));
}

/** What stands against a property: its findings, or else the first time that a Sometimes was false. */
export function listCounterexamples({ findings, counterexample }: Property): (Evidence & Partial<Finding>)[] {
  return findings.length > 0 || !counterexample ? findings : [counterexample];
}

/** One line that says what happened, where, and how often. */
export function describeFinding(finding: Evidence & Partial<Finding>): string {
  const { title, count = 1, moment } = finding;
  const what = title ? `${formatLine(title)}, at ${formatTime(moment.vtime)}` : describePlace(finding);
  return count > 1 ? `${what}, first of ${formatCount(count, "time")}` : what;
}

/** A titled list of lines that helps to explain a finding. Without lines, the title says all. */
export interface Section {
  title: string;
  lines: string[];
}

function describeStack({ stack, no_stack, container }: Partial<Finding>): Section {
  const reason =
    no_stack ?? "it has not been read. A search reads up to 20 as it ends, unless it is stopped.";
  if (!stack) return { title: `No stack: ${reason}`.replace(/\.$/, ""), lines: [] };
  const { name, pid, frames, depth } = stack;
  const lines = frames.map((frame) => {
    const place = frame.file ? [frame.file, frame.line].filter(Boolean).join(":") : frame.module;
    return place && !frame.function.startsWith(`${place}+`) ? `${frame.function}  ${place}` : frame.function;
  });
  if (depth > frames.length) lines.push(`and ${formatCount(depth - frames.length, "more frame")}`);
  return { title: `Stack of ${name}, process ${pid} in ${container}`, lines };
}

/** A finding's circumstances, in the same words for every kind of report. */
export function listSections(finding: Partial<Finding>): Section[] {
  const { log, faults } = finding;
  if (!log || !faults) return [];
  const isMixed = new Set(log.map(({ source }) => source)).size > 1;
  const listFaults = (isInForce: boolean): string[] =>
    faults
      .filter(({ in_force }) => in_force === isInForce)
      .map(({ vtime, text }) => `${formatTime(vtime)}  ${text}`);
  const [inForce, ended] = [true, false].map(listFaults);
  const sections = [
    {
      title:
        log.length === 0 ? "No output came before it" : `Last output${isMixed ? "" : ` of ${log[0].source}`}`,
      lines: log.map(
        ({ vtime, source, text }) => `${formatTime(vtime)}  ${isMixed ? `${source}: ` : ""}${text}`,
      ),
    },
    describeStack(finding),
    { title: inForce.length > 0 ? "Faults in force" : "No fault was in force", lines: inForce },
    ...(ended.length > 0 ? [{ title: "The last faults that had ended", lines: ended }] : []),
  ];
  return sections.map(({ title, lines }) => ({ title: formatLine(title), lines: lines.map(formatLine) }));
}

export function formatDetails({ details }: Evidence): string | undefined {
  return details === undefined ? undefined : formatLine(JSON.stringify(details));
}

/**
 * Writes a notebook that opens at the evidence's moment. Text from the system enters the notebook only in string
 * literals.
 */
export function writeDebugNotebook(property: Property, evidence: Evidence): string {
  const quote = (text: string): string =>
    JSON.stringify(text).replace(/[\u2028\u2029]/g, (end) => `\\u${end.charCodeAt(0).toString(16)}`);
  const container = evidence.container === undefined ? "environment.host" : quote(evidence.container);
  const isAgainst = listCounterexamples(property).includes(evidence);
  const canTrace = isAgainst && property.type !== "Sometimes";
  const cells = [
    `/** # ${isAgainst ? "A counterexample" : "An example"}, at ${formatTime(evidence.moment.vtime)} */`,
    `[environment] = prepare_multiverse_debugging()
property = ${quote(property.name)}
moment = Moment.from(${quote(evidence.moment.id)})
print(property)
print(moment)`,
    "/** The last second. Click a line to go to its moment; the Log tab has all that came before. */",
    `recent = environment.events.filter(event => event.moment.vtime > moment.vtime - 1)
print(recent.up_to(moment))`,
    "/** Look around just before it happened. Nothing that you do there changes this history. */",
    `before = moment.rewind(Time.milliseconds(100))
print(terminal({moment: before, container: ${container}}))`,
    canTrace &&
      "/** Which faults and test commands does it need? This runs the history again without each. */",
    canTrace && "// print(shrink({moment, property}))",
    canTrace && "/** When did it become likely? This runs hundreds of other futures, so it takes a while. */",
    canTrace && "// print(causality({moment, property}))",
  ];
  return `${cells.filter(Boolean).join("\n\n")}\n`;
}
