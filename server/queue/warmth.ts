// A worker must replay its way to a start, from the last point on that way at which it has a snapshot. Then it takes
// one there too. So an order is cheapest on the worker that has lately been nearest to its start.
import { LRUCache } from "lru-cache";
import type { MomentRef } from "../../protocol/history.ts";
import type { Order } from "../explore/job-messages.ts";
import type { Leg } from "../explore/route.ts";

/** The ids of the moments that a worker has been sent to, and of the rollouts that it has run. */
export type Warmth = LRUCache<string, true>;

/** Several times the starts that a search keeps. */
const MOST_REMEMBERED = 2048;

/** Knows for each id the worker that was last warmed for it, so that no plan has to ask every worker. */
export interface FleetWarmth {
  /** Gives the warmth of a worker that joins. */
  join(): Warmth;
  leave(warmth: Warmth): void;
  has(id: string): boolean;
}

export function beginFleetWarmth(): FleetWarmth {
  const holders = new Map<string, Warmth>();
  return {
    join() {
      const warmth: Warmth = new LRUCache({
        max: MOST_REMEMBERED,
        onInsert: (_, id) => holders.set(id, warmth),
        dispose: (_, id) => holders.get(id) === warmth && holders.delete(id),
      });
      return warmth;
    },
    leave: (warmth) => warmth.clear(),
    has: (id) => holders.has(id),
  };
}

/** The points on the way to an order's origin, earliest first. */
export function listStops(origin: MomentRef, route: Leg[] = []): MomentRef[] {
  return route.length === 0 ? [origin] : [route[0].from, ...route.map(({ to }) => to)];
}

export function warmUp(warmth: Warmth, stops: MomentRef[]): void {
  for (const { id } of stops) warmth.set(id, true);
}

/** A rollout leaves snapshots as it goes, so its worker is near to every start in it. */
export function noteRollout(warmth: Warmth, order: Order, end: MomentRef): void {
  if ("job" in order && end.step > order.job.start.step) warmth.set(end.input_hash, true);
}

/** The virtual seconds that the worker would replay. With no snapshot on the way, that is reckoned from the boot. */
function measureReplay(warmth: Pick<FleetWarmth, "has">, stops: MomentRef[]): number {
  const nearest = stops.findLast(({ id, input_hash }) => warmth.has(id) || warmth.has(input_hash));
  return stops[stops.length - 1].vtime - (nearest?.vtime ?? 0);
}

/** How much more this worker would replay than the nearest. A start that none has reached is no detour for any. */
export function measureDetour(warmth: Warmth, fleet: FleetWarmth, stops: MomentRef[]): number {
  // The fleet forgets an id with its last holder, though other workers may still have it.
  return Math.max(measureReplay(warmth, stops) - measureReplay(fleet, stops), 0);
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
function countPlaces({ jobs }: Pick<Taker, "jobs">): number {
  return jobs + Math.ceil(jobs / 4);
}

/** The workers that are next in line for an order: those with an idle job, or else those with room. */
export function listOpen<T extends Taker>(takers: T[]): T[] {
  const idle = takers.filter(({ tickets, jobs }) => tickets.size < jobs);
  return idle.length > 0 ? idle : takers.filter((taker) => taker.tickets.size < countPlaces(taker));
}

/** Chooses which waiting order goes to which of those workers, for the shortest replay. */
export function chooseMatch<T extends Taker, W extends Waiting>(
  takers: T[],
  waiting: W[],
): { taker: T; order: W } | undefined {
  const open = listOpen(takers);
  let best: { taker: T; order: W; cost: number } | undefined;
  for (const order of waiting.slice(0, waiting[0]?.passed >= CHOICES ? 1 : CHOICES)) {
    for (const taker of open) {
      const cost = measureReplay(taker.warmth, order.stops);
      if (!best || cost < best.cost) best = { taker, order, cost };
    }
  }
  return best;
}
