// A worker must replay its way to a start, from the last point on that way at which it has a snapshot. Then it takes
// one there too. So an order is cheapest on the worker that has lately been nearest to its start.
import { LRUCache } from "lru-cache";
import type { MomentRef } from "../../protocol/history.ts";
import { findOrigin, type Order } from "../explore/job-messages.ts";

/** The ids of the moments that a worker has been sent to, and of the rollouts that it has run. */
export type Warmth = LRUCache<string, true>;

/** Several times the starts that a search keeps. */
const MOST_REMEMBERED = 2048;

export function beginWarmth(): Warmth {
  return new LRUCache({ max: MOST_REMEMBERED });
}

/** The points on the way to an order's origin, earliest first. */
export function listStops(order: Order): MomentRef[] {
  const { route = [] } = order;
  return route.length === 0 ? [findOrigin(order)] : [route[0].from, ...route.map(({ to }) => to)];
}

export function warmUp(warmth: Warmth, stops: MomentRef[]): void {
  for (const { id } of stops) warmth.set(id, true);
}

/** A rollout leaves snapshots as it goes, so its worker is near to every start in it. */
export function noteRollout(warmth: Warmth, order: Order, end: MomentRef): void {
  if ("job" in order && end.step > order.job.start.step) warmth.set(end.input_hash, true);
}

/** The virtual seconds that the worker would replay. With no snapshot on the way, that is reckoned from the boot. */
export function measureReplay(warmth: Warmth, stops: MomentRef[]): number {
  const nearest = stops.findLast(({ id, input_hash }) => warmth.has(id) || warmth.has(input_hash));
  return stops[stops.length - 1].vtime - (nearest?.vtime ?? 0);
}

export interface Taker {
  jobs: number;
  /** The orders that it has and has not answered. */
  tickets: { size: number };
  warmth: Warmth;
}

export interface Waiting {
  stops: MomentRef[];
  /** How many later orders have gone ahead of this one. */
  passed: number;
}

/** Only so many of the oldest orders are compared, and the very oldest goes first once so many have passed it. */
export const CHOICES = 8;

/** A worker holds a few more orders than it runs, so that it never waits for the coordinator. */
export function countPlaces({ jobs }: Pick<Taker, "jobs">): number {
  return jobs + Math.ceil(jobs / 4);
}

/** Chooses which waiting order goes to which worker. An idle job comes first, and then the shortest replay. */
export function chooseMatch<T extends Taker, W extends Waiting>(
  takers: T[],
  waiting: W[],
): { taker: T; order: W } | undefined {
  const idle = takers.filter(({ tickets, jobs }) => tickets.size < jobs);
  const open = idle.length > 0 ? idle : takers.filter((taker) => taker.tickets.size < countPlaces(taker));
  let best: { taker: T; order: W; cost: number } | undefined;
  for (const order of waiting.slice(0, waiting[0]?.passed >= CHOICES ? 1 : CHOICES)) {
    for (const taker of open) {
      const cost = measureReplay(taker.warmth, order.stops);
      if (!best || cost < best.cost) best = { taker, order, cost };
    }
  }
  return best;
}
