// A start that a worker found is not in the coordinator's store. The search keeps the route to it instead.
import type { MomentRef } from "../../protocol/history.ts";
import type { Store } from "../store/database.ts";
import { requireMoment } from "../store/moments.ts";
import type { Exploration } from "./exploration.ts";
import type { Claim } from "./fleet.ts";
import { toInput } from "./rollout.ts";
import { findRoute, type Leg, type Legs } from "./route.ts";
import type { Job } from "./search.ts";

export function findRouteTo(store: Store, { search, legs }: Exploration, start: MomentRef): Leg[] {
  return findRoute(store, requireMoment(store, search.root.id), start, legs);
}

/** The known legs that lead to a moment, latest first. */
function* walkLegs(legs: Legs, end: MomentRef): Generator<Leg> {
  for (let leg = legs[end.id]; leg; leg = legs[leg.from.id]) yield leg;
}

/** Notes the routes to the starts that the search has just taken from a worker's rollout. */
export function addLegs(exploration: Exploration, job: Job, route: Leg[], claim: Claim): void {
  const { end, digests = {}, worker } = claim;
  if (end.step <= job.start.step) return;
  const isOwn = ({ input_hash }: MomentRef): boolean => input_hash === end.input_hash;
  const own = [...exploration.search.starts.values()]
    .filter(({ moment }) => isOwn(moment) && moment.step in digests)
    .map(({ moment: to }) => ({
      from: job.start,
      input: toInput(job),
      to,
      digest: digests[to.step],
      worker,
    }));
  if (own.length === 0) return;
  exploration.legs ??= {};
  for (const leg of [...route, ...own]) exploration.legs[leg.to.id] ??= leg;
}

/** Drops the legs that lead to no start. */
export function pruneLegs(exploration: Exploration): void {
  const { legs, search } = exploration;
  if (!legs) return;
  const needed: Legs = {};
  for (const { moment } of search.starts.values()) {
    for (const leg of walkLegs(legs, moment)) {
      if (leg.to.id in needed) break;
      needed[leg.to.id] = leg;
    }
  }
  exploration.legs = needed;
}

/** Forgets the starts for which `isLost` holds, with their features, so that another rollout can find those anew. */
export function forgetStarts({ search }: Exploration, isLost: (start: MomentRef) => boolean): void {
  for (const [key, { moment }] of search.starts) {
    if (!isLost(moment)) continue;
    search.starts.delete(key);
    search.scores.delete(key);
  }
}

/** Forgets every start that rests on this worker's word. */
export function distrust(exploration: Exploration, worker: string | undefined): void {
  const { legs = {} } = exploration;
  forgetStarts(exploration, (start) => [...walkLegs(legs, start)].some((leg) => leg.worker === worker));
  pruneLegs(exploration);
}
