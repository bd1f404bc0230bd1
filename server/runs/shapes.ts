// Runs and properties in the shapes of Antithesis's interface. What we add to them lies under `results` and `history`.
import { toMomentJson } from "../../display/outputs/moment.tsx";
import { describeOutcome, listCounterexamples } from "../../display/triage.ts";
import type { Evidence, Finding, Property } from "../../protocol/exploration.ts";
import type { MomentRef } from "../../protocol/history.ts";
import { type Change, toRunPath } from "../../protocol/runs.ts";
import type { Run } from "../store/runs.ts";
import { type Comparison, identifyProperty } from "./history.ts";
import { findDescription } from "./launch.ts";

/** The release of Antithesis's interface that these shapes follow. */
export const VERSION = { latest_api_version: "v1", release_version: "64.0" };

/** Counts are 32 bits wide there. */
const MAX_COUNT = 2 ** 32 - 1;

export function toMoment(moment: MomentRef): object {
  return { ...toMomentJson(moment), vtime: String(moment.vtime) };
}

/** `origin` is the address of the service. */
export function toRunJson(run: Run, origin: string): object {
  const { id, status, created_at, started_at, completed_at, launcher, parameters, failure, tally, warnings } =
    run;
  const stop = run.root ?? run.reached;
  return {
    ...{ run_id: id, status, created_at, started_at, completed_at, launcher, parameters },
    description: findDescription(run),
    links: { triage_report: origin + toRunPath(run) },
    sub_status: status === "in_progress" || launcher === "debugging" ? "Ready" : undefined,
    failure_reason: failure,
    failure_moment: failure !== undefined && stop ? toMoment(stop) : undefined,
    results: { number: run.number, properties: tally, warnings },
  };
}

function toEvent({ moment, container, location, details, title }: Evidence & Partial<Finding>): object {
  return { moment: toMoment(moment), source: { container }, location, title, details };
}

interface PropertyJson {
  id: string;
  status: "Passing" | "Failing";
  history?: Change;
  [key: string]: unknown;
}

function toPropertyJson(property: Property, change: Change | undefined): PropertyJson {
  const { name, type, status, verdict, held, missed, example } = property;
  return {
    id: identifyProperty(property),
    name,
    description: `${type}: ${describeOutcome(property)}`,
    status: status === "failed" ? "Failing" : "Passing",
    is_event: true,
    example_count: Math.min(held, MAX_COUNT),
    counterexample_count: Math.min(missed, MAX_COUNT),
    examples: example ? [toEvent(example)] : [],
    counterexamples: listCounterexamples(property).map(toEvent),
    verdict,
    history: change,
  };
}

export function listPropertyJson(comparison: Comparison | undefined): PropertyJson[] {
  return (
    comparison?.report.properties.map((one) => toPropertyJson(one, comparison.changes.get(one.name))) ?? []
  );
}
