import type { Evidence, Property, TriageReport, Verdict } from "../protocol/exploration.ts";
import { formatCount, formatLine, formatTime } from "./format.ts";

/** The class of each verdict's badge. */
export const BADGES: Record<Verdict, string> = {
  broken: "bad",
  unmet: "modified",
  undecided: "",
  passed: "good",
};

const STOPPED = "before the search stopped";

export function countVerdicts({ properties }: TriageReport, ...verdicts: Verdict[]): number {
  return properties.filter(({ verdict }) => verdicts.includes(verdict)).length;
}

/** An undecided property has failed by the rules, but that says nothing of the system. */
export function isFinding({ verdict }: Property): boolean {
  return verdict === "broken" || verdict === "unmet";
}

export function describeVerdict(report: TriageReport, when = STOPPED): string {
  const all = report.properties.length;
  const [broken, unmet, undecided] = (["broken", "unmet", "undecided"] as const).map((verdict) =>
    countVerdicts(report, verdict),
  );
  if (broken + unmet + undecided === 0) return `All ${all} properties passed`;
  const parts = [
    `${broken || "None"} of ${all} properties broke`,
    unmet > 0 && `${unmet} unmet`,
    undecided > 0 && `${undecided} not reached ${when}`,
  ];
  return parts.filter(Boolean).join("; ");
}

export function describeEffort({ rollouts, seconds, virtual_seconds, edges }: TriageReport): string {
  const covered = edges > 0 ? `, ${formatCount(edges, "edge")}` : "";
  return `${formatCount(rollouts, "rollout")} in ${seconds.toFixed(0)} s, ${virtual_seconds.toFixed(0)} virtual s${covered}`;
}

export function describeOutcome({ type, verdict, held, missed }: Property, when = STOPPED): string {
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

export function listEvidence({ counterexample, example }: Property): { label: string; evidence: Evidence }[] {
  return Object.entries({ Counterexample: counterexample, Example: example }).flatMap(([label, evidence]) =>
    evidence ? { label, evidence } : [],
  );
}

export function formatDetails({ details }: Evidence): string | undefined {
  return details === undefined ? undefined : formatLine(JSON.stringify(details));
}

/** A notebook that opens on the evidence. The system's text enters it only as string literals. */
export function writeDebugNotebook(property: Property, evidence: Evidence): string {
  const quote = (text: string): string =>
    JSON.stringify(text).replace(/[\u2028\u2029]/g, (end) => `\\u${end.charCodeAt(0).toString(16)}`);
  const container = evidence.container === undefined ? "environment.host" : quote(evidence.container);
  const canTrace = evidence === property.counterexample && property.type !== "Sometimes";
  const cells = [
    `/** # ${evidence === property.counterexample ? "A counterexample" : "An example"}, at ${formatTime(evidence.moment.vtime)} */`,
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
    canTrace && "/** When did it become likely? This runs hundreds of other futures, so it takes a while. */",
    canTrace && "// print(causality({moment, property}))",
  ];
  return `${cells.filter(Boolean).join("\n\n")}\n`;
}
