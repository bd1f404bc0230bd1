// Finds where set-up ended in a history, and where a property broke.
import { MultiverseError } from "../../protocol/errors.ts";
import type { Store } from "../store/database.ts";
import { listMarks } from "../store/marks.ts";
import { getStep, type Moment, walkBack } from "../store/moments.ts";
import { isContainerExit } from "./built-ins.ts";
import type { Check, Observation } from "./observations.ts";
import { findKey, isViolation } from "./properties.ts";
import { readObservations } from "./rollout.ts";

/** Another history may take this much longer to fail than the original: a share of its length, with a minimum. */
const GRACE = { share: 0.25, minSeconds: 1 };

export function findGrace(seconds: number): number {
  return Math.max(GRACE.minSeconds, seconds * GRACE.share);
}

/** The end of set-up in the history of `end`, or step 0 if set-up had not ended by then. */
export function findSetUp(store: Store, end: Moment): Moment {
  const marks = [...walkBack(end)].flatMap(({ timeline, lastStep }) =>
    listMarks(store, timeline, ["ready"]).filter(({ moment }) => moment.step <= lastStep),
  );
  return marks.at(0)?.moment ?? getStep(store, end.timeline, 0);
}

/** The observations in the history of `end`. Containers may well exit and restart during set-up, so those exits are left out. */
export async function readHistory(store: Store, end: Moment): Promise<Observation[]> {
  const ready = findSetUp(store, end);
  return (await readObservations(store, end)).filter(
    (seen) => seen.moment.step > ready.step || !isContainerExit(seen),
  );
}

/**
 * The first violation of the property in the history of `end`. If the property also breaks at `end` itself, only
 * violations of that same finding count.
 */
export async function findFailure(store: Store, end: Moment, property: string): Promise<Observation & Check> {
  const violations = (await readHistory(store, end)).filter(isViolation);
  const own = violations.filter(({ name }) => name === property);
  const last = own.find(({ moment }) => moment.step === end.step);
  const first = own.find((seen) => !last || findKey(seen) === findKey(last));
  if (first) return first;
  const names = [...new Set(violations.map(({ name }) => JSON.stringify(name)))].slice(0, 10);
  const remedy =
    names.length > 0
      ? `These did: ${names.join(", ")}.`
      : "Pass a counterexample that `multiverse explore` found.";
  throw new MultiverseError(
    "input",
    `${JSON.stringify(property)} did not break in the history of that moment. ${remedy}`,
  );
}
