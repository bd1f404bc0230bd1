import type { MomentRef } from "./history.ts";

export const PROPERTY_TYPES = [
  "Always",
  "AlwaysOrUnreachable",
  "Sometimes",
  "Reachable",
  "Unreachable",
] as const;
export type PropertyType = (typeof PROPERTY_TYPES)[number];

/** From worst to best. */
export const VERDICTS = ["broken", "unmet", "undecided", "passed"] as const;
export type Verdict = (typeof VERDICTS)[number];

/** One evaluation of a property. */
export interface Evidence {
  moment: MomentRef;
  container?: string;
  /** The file and line of the assertion. */
  location?: string;
  details?: unknown;
}

export interface Property {
  name: string;
  type: PropertyType;
  status: "passed" | "failed";
  /**
   * Why it has that status. "broken" has a moment that nothing can make up for. The other two lack an example:
   * "unmet" after a search that ran its course, and "undecided" when every search was stopped early.
   */
  verdict: Verdict;
  /** How many evaluations were true, and how many false. */
  held: number;
  missed: number;
  example?: Evidence;
  /** Only of a failed property, and not of one that was never reached. */
  counterexample?: Evidence;
}

/** What all explorations of one multiverse have found. */
export interface TriageReport {
  system: string;
  seed: number;
  rollouts: number;
  /** Real time spent, and virtual time covered. */
  seconds: number;
  virtual_seconds: number;
  edges: number;
  /** In the order of `VERDICTS`. */
  properties: Property[];
  warnings: string[];
}

/** How many reseeded futures broke the property, with a 95% confidence interval for the probability. */
export interface Estimate {
  samples: number;
  failures: number;
  probability: number;
  low: number;
  high: number;
}

export interface Causality {
  /** Where the property first broke. */
  failure: MomentRef;
  points: (Estimate & { moment: MomentRef })[];
  /** `before` and `after` pool all points up to the neighbouring jumps. */
  jumps: { from: MomentRef; to: MomentRef; before: Estimate; after: Estimate }[];
}

export const FEWEST_SAMPLES = 16;
export const MOST_SAMPLES = 100_000;
