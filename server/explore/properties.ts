import {
  type Evidence,
  type Finding,
  type Property,
  type PropertyType,
  VERDICTS,
  type Verdict,
} from "../../protocol/exploration.ts";
import type { Check, Observation } from "./observations.ts";

/**
 * All that is known of the assertions that share a message. Evidence is never replaced, so a reported moment
 * stays valid.
 */
export interface Tally {
  type: PropertyType;
  /** Whether the property fails if it never holds. */
  required: boolean;
  /** How many evaluations were true. */
  held: number;
  /** How many evaluations were false. */
  missed: number;
  /** The first evaluation that was true. */
  example?: Evidence;
  /** The first evaluation that broke the property. */
  violation?: Evidence;
  /** The first time that a Sometimes was false. */
  miss?: Evidence;
  /** Each distinct way in which the property broke. */
  findings: Finding[];
  /** The test command that the property is about, if it is about one. */
  command?: string;
}

/** How many findings one property keeps. Each keeps a history in the store. */
export const MAX_FINDINGS = 25;

export type Tallies = Map<string, Tally>;

const REQUIRED: PropertyType[] = ["Always", "Sometimes", "Reachable"];

export function isViolation(seen: Observation): seen is Observation & Check {
  return seen.is === "check" && seen.holds === false && seen.type !== "Sometimes";
}

/** What tells a violation from those of the same property that belong to other findings. */
export function findKey({ cause, location }: Check): string {
  return cause?.key ?? location ?? "";
}

/** Gives false if the check is a new finding for which the property has no room. */
export function tallyCheck(tallies: Tallies, seen: Observation & Check): boolean {
  const { name, type, holds, moment, container, location, details, cause, command } = seen;
  const tally = tallies.get(name) ?? { type, required: false, held: 0, missed: 0, findings: [] };
  tallies.set(name, tally);
  tally.required ||= REQUIRED.includes(type);
  tally.command ??= command;
  if (holds === undefined) return true;
  const evidence: Evidence = { moment, container, location, details };
  const key = findKey(seen);
  const breaks: boolean = isViolation(seen);
  tally[holds ? "held" : "missed"]++;
  tally[holds ? "example" : breaks ? "violation" : "miss"] ??= evidence;
  if (!breaks) return true;
  const known = tally.findings.find((finding) => finding.key === key);
  if (known) known.count++;
  else if (tally.findings.length >= MAX_FINDINGS) return false;
  else tally.findings.push({ ...evidence, key, title: cause?.title, count: 1 });
  return true;
}

const byName = new Intl.Collator("en", { numeric: true }).compare;

interface Circumstances {
  /** Whether every run of the search was stopped early. */
  isPartial?: boolean;
  /** Whether no rollout has run. */
  isUntested?: boolean;
  /** Says why a property was never evaluated, if it can. */
  explain?(tally: Tally): string | undefined;
}

function judge({ required, example, violation }: Tally, { isPartial, isUntested }: Circumstances): Verdict {
  if (violation) return "broken";
  if (example) return "passed";
  if (isUntested) return "undecided";
  if (!required) return "passed";
  return isPartial ? "undecided" : "unmet";
}

/** Judges each property, and lists the worst verdicts first. */
export function listProperties(tallies: Tallies, circumstances: Circumstances = {}): Property[] {
  const rank = ({ verdict }: Property): number => VERDICTS.indexOf(verdict);
  return [...tallies]
    .map(([name, tally]): Property => {
      const { type, held, missed, example, violation, miss, findings } = tally;
      const verdict = judge(tally, circumstances);
      const status = verdict === "passed" ? "passed" : "failed";
      const counterexample = status === "failed" ? (violation ?? miss) : undefined;
      const reason = held + missed === 0 ? circumstances.explain?.(tally) : undefined;
      return { name, type, status, verdict, held, missed, example, counterexample, findings, reason };
    })
    .sort((a, b) => rank(a) - rank(b) || byName(a.name, b.name));
}
