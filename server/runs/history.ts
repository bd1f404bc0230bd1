// Each property's history across the runs of one source. A property is known by its message alone.
import { findLabel, isFinding, type Label } from "../../display/triage.ts";
import type { Property, TriageReport } from "../../protocol/exploration.ts";
import type { Change, Outcome, Tally } from "../../protocol/runs.ts";
import { sha256 } from "../host/cache.ts";
import type { Run, RunStore } from "../store/runs.ts";
import { findSource } from "./launch.ts";

const FAILING: Label[] = ["broken", "unmet"];
/** A run that never reached a property says nothing of it. */
const DECISIVE: Label[] = [...FAILING, "passed"];

/** A report with the change in each property that has one, by name. */
export interface Comparison {
  report: TriageReport;
  changes: Map<string, Change>;
  /** What the changes do not say. */
  caveats: string[];
}

export function identifyProperty({ name }: Pick<Property, "name">): string {
  return sha256(name).slice(0, 16);
}

/** Compares a run with the earlier runs of its source. Only a completed run can resolve anything. */
export function compareRun(runs: RunStore, run: Run, report: TriageReport): Comparison {
  const source = findSource(run);
  const isComplete = run.status === "completed";
  const changes = new Map<string, Change>();
  const caveats: string[] = [];
  for (const property of report.properties) {
    const { name } = property;
    const last: Outcome | undefined = runs.listOutcomes(source, name, run, 1, DECISIVE).at(0);
    const wasFailing = last !== undefined && FAILING.includes(last.label);
    if (isFinding(property)) changes.set(name, wasFailing ? "ongoing" : "new");
    if (isFinding(property) || !wasFailing || !isComplete) continue;
    if (findLabel(property) !== "passed") {
      caveats.push(
        `"${name}" failed in run ${last.number}. This run never reached it, so it is not resolved.`,
      );
      continue;
    }
    changes.set(name, "resolved");
    if (last.label === "broken" && runs.find(last.id)?.system === run.system)
      caveats.push(
        `"${name}" broke in run ${last.number} on this very system, so this run has only missed the bug.`,
      );
  }
  const names = new Set(report.properties.map(({ name }) => name));
  for (const { property, label, number } of isComplete ? runs.listPrevious(source, run) : []) {
    if (FAILING.includes(label) && !names.has(property))
      caveats.push(`"${property}" failed in run ${number}, and this run has no property of that name.`);
  }
  return { report, changes, caveats };
}

export function tallyChanges({ report, changes }: Comparison): Tally {
  const count = (wanted: Change): number =>
    [...changes.values()].filter((change) => change === wanted).length;
  return {
    all: report.properties.length,
    failing: count("new") + count("ongoing"),
    new: count("new"),
    resolved: count("resolved"),
  };
}
