import {
  type Evidence,
  type Property,
  type PropertyType,
  VERDICTS,
  type Verdict,
} from "../../protocol/exploration.ts";
import type { Check, Observation } from "./observations.ts";

/** All that is known of the assertions that share a message. Evidence is never replaced, so its moments last. */
export interface Tally {
  type: PropertyType;
  /** Whether it fails for want of an example. */
  required: boolean;
  held: number;
  missed: number;
  example?: Evidence;
  /** The first evaluation that no other can make up for. */
  violation?: Evidence;
  /** The first time that a Sometimes was false. */
  miss?: Evidence;
}

export type Tallies = Map<string, Tally>;

const REQUIRED: PropertyType[] = ["Always", "Sometimes", "Reachable"];

export function isViolation(seen: Observation): seen is Observation & Check {
  return seen.is === "check" && seen.holds === false && seen.type !== "Sometimes";
}

export function tallyCheck(tallies: Tallies, seen: Observation & Check): void {
  const { name, type, holds, moment, container, location, details } = seen;
  const tally = tallies.get(name) ?? { type, required: false, held: 0, missed: 0 };
  tallies.set(name, tally);
  tally.required ||= REQUIRED.includes(type);
  if (holds === undefined) return;
  tally[holds ? "held" : "missed"]++;
  tally[holds ? "example" : isViolation(seen) ? "violation" : "miss"] ??= {
    moment,
    container,
    location,
    details,
  };
}

const byName = new Intl.Collator("en", { numeric: true }).compare;

function judge({ required, example, violation }: Tally, isPartial: boolean): Verdict {
  if (violation) return "broken";
  if (example || !required) return "passed";
  return isPartial ? "undecided" : "unmet";
}

/** The worst first. A partial search is one that has not had all its time. */
export function listProperties(tallies: Tallies, isPartial = false): Property[] {
  const rank = ({ verdict }: Property): number => VERDICTS.indexOf(verdict);
  return [...tallies]
    .map(([name, tally]): Property => {
      const { type, held, missed, example, violation, miss } = tally;
      const verdict = judge(tally, isPartial);
      const status = verdict === "passed" ? "passed" : "failed";
      const counterexample = status === "failed" ? (violation ?? miss) : undefined;
      return { name, type, status, verdict, held, missed, example, counterexample };
    })
    .sort((a, b) => rank(a) - rank(b) || byName(a.name, b.name));
}
