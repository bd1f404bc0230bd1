import type { MomentRef } from "./history.ts";
import type { ThreadStack } from "./past.ts";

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

export interface LogLine {
  vtime: number;
  /** The container or the test command that printed the line. */
  source: string;
  text: string;
}

export interface PastFault {
  /** When the fault began. */
  vtime: number;
  text: string;
  /** False for a fault that had ended by the finding's moment. */
  in_force: boolean;
}

/** One way in which a property broke, with the first time that it did so. */
export interface Finding extends Evidence {
  /** The same for the same failure in every search. */
  key: string;
  /** What happened, such as "db exited with code 3". An assertion's finding has a `location` instead. */
  title?: string;
  /** How many times it was seen. */
  count: number;
  /** The last lines of output. A search that an earlier release ran lacks this and `faults`, until it goes on. */
  log?: LogLine[];
  /** The faults in force, and the last few before them, oldest first. */
  faults?: PastFault[];
  /** The thread that crashed, exited or made the assertion. `frames` has the innermost of `depth` frames. */
  stack?: Pick<ThreadStack, "pid" | "tid" | "name" | "frames"> & { depth: number };
  /** Why it has no stack. With neither this nor `stack`, no search has looked for one yet. */
  no_stack?: string;
}

export interface Property {
  name: string;
  type: PropertyType;
  status: "passed" | "failed";
  /**
   * The reason for the status. "broken" means that a counterexample was found, which no later run can undo.
   * "unmet" and "undecided" both mean that a required example was not found: "unmet" if a search ran to its end,
   * and "undecided" if every search was stopped early. Nothing passes for want of a counterexample until a rollout has run.
   */
  verdict: Verdict;
  /** How many evaluations were true, and how many false. */
  held: number;
  missed: number;
  example?: Evidence;
  /** Present only if the property failed and was evaluated at least once. */
  counterexample?: Evidence;
  /** Each distinct way in which it broke. The first is the counterexample. */
  findings: Finding[];
  /** Why it was never evaluated, where that is known. */
  reason?: string;
}

/** What all runs of one search have found. */
export interface TriageReport {
  system: string;
  seed: number;
  rollouts: number;
  /** The real time spent. */
  seconds: number;
  /** The virtual time covered. */
  virtual_seconds: number;
  /** How many faults were injected, in all and of each kind. */
  faults: number;
  faults_by_kind: Record<string, number>;
  /** How many test commands were started, in all and of each name. */
  commands: number;
  commands_by_name: Record<string, number>;
  /** How many evaluations of properties were recorded. */
  evaluations: number;
  /** The share of virtual time in which each container used the CPU. */
  cpu_shares: Record<string, number>;
  /** How many edges of the instrumented code were covered. */
  edges: number;
  /** How many bytes of the containers' programs have run since set-up. It stays 0 in a search without coverage. */
  code_bytes: number;
  /** In the order of `VERDICTS`. */
  properties: Property[];
  /** What was left out or barely tested. */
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
  /** Where the probability changed. `before` and `after` each combine the points up to the neighbouring jump. */
  jumps: { from: MomentRef; to: MomentRef; before: Estimate; after: Estimate }[];
}

export const FEWEST_SAMPLES = 16;
export const MOST_SAMPLES = 100_000;

/** The simplest history that shrinking found, beside the one that it was given. */
export interface Shrunk {
  /** Where the property breaks in the simplest history. */
  moment: MomentRef;
  faults_before: number;
  faults_after: number;
  commands_before: number;
  commands_after: number;
  /** How many histories were tried. */
  attempts: number;
  /** The faults and test commands that are left, in order. */
  actions: { vtime: number; text: string }[];
}

export const DEFAULT_ATTEMPTS = 200;
export const MOST_ATTEMPTS = 100_000;
