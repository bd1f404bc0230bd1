// A worker's store and threads. The store is only a cache: it holds each coordinator's base, and the histories that
// lead to the starts that were lately used.
import { LRUCache } from "lru-cache";
import pLimit from "p-limit";
import type { Order, Outcome } from "../explore/job-messages.ts";
import { type JobThread, startJobThread } from "../explore/job-thread.ts";
import { listTimelineIds } from "../explore/route.ts";
import { explainFullDisk, isDiskFull } from "../host/disk.ts";
import { trimCaches, withRoom } from "../store/budget.ts";
import type { Store } from "../store/database.ts";
import { discardTimeline } from "../store/discard.ts";
import { forgetUnused } from "../store/forget.ts";
import { collectGarbage } from "../store/gc.ts";
import { findTimeline } from "../store/timelines.ts";
import { holdsBase, reachBase } from "./base.ts";
import type { Workshop } from "./worker.ts";

/** How many timelines are kept: of those that routes led through, and of the rollouts, which may yet hold a start. */
const MOST_KEPT = { routes: 1024, rollouts: 128 };
/** With each new base, the multiverses that have been unused for this many days go, with their images. */
const FORGET_DAYS = 1 / 24;

function listRouteIds({ route = [] }: Order): string[] {
  return route.map(({ to }) => to.input_hash);
}

/** The timeline that a rollout or a future begins. An attempt's are known only once it has run. */
function listOwnIds(order: Order): string[] {
  return "attempt" in order ? [] : listTimelineIds("job" in order ? order.job : order.future).slice(-1);
}

/** The caller must be the only user of the store, whose histories are deleted now and at the end. */
export async function openWorkshop(store: Store): Promise<Workshop & { close(): Promise<void> }> {
  const idle: JobThread[] = [];
  const inTurn = pLimit(1);
  /** The timelines of the bases, and those on which orders are running. */
  const bases = new Set<string>();
  const running = new Set<string[]>();
  const keepLatest = (max: number) =>
    new LRUCache<string, true>({ max, noDisposeOnSet: true, disposeAfter: (_, id) => discard(id) });
  const [kept, recent] = [keepLatest(MOST_KEPT.routes), keepLatest(MOST_KEPT.rollouts)];
  const clear = (): Promise<number> => forgetUnused(store, -Infinity);

  function discard(id: string): void {
    if (bases.has(id) || kept.has(id) || recent.has(id) || [...running].some((ids) => ids.includes(id)))
      return;
    const timeline = findTimeline(store, id);
    if (timeline) discardTimeline(store, timeline);
  }

  async function runOnce(order: Order, signal: AbortSignal): Promise<Outcome> {
    const held = [...listRouteIds(order), ...listOwnIds(order)];
    running.add(held);
    // Parents are touched last, so that they outlast their children.
    for (const id of listRouteIds(order).reverse()) kept.set(id, true);
    const thread = idle.pop() ?? startJobThread(store.home);
    const outcome = await thread.run(order, signal).finally(() => running.delete(held));
    idle.push(thread);
    if ("job" in order) recent.set(listOwnIds(order)[0], true);
    for (const id of [...listOwnIds(order), ...(outcome.made ?? [])].reverse()) discard(id);
    if (isDiskFull(outcome.error)) throw outcome.error;
    return outcome;
  }

  const explain = (error: unknown): Promise<never> => Promise.reject(explainFullDisk(error, store.home));
  await clear();
  return {
    async prepare(base, read, task) {
      bases.add(base.moment.input_hash);
      if (holdsBase(store, base)) return;
      await inTurn(async () => {
        await reachBase(store, base, read, task);
        await collectGarbage(store, { forget: FORGET_DAYS });
      }).catch(explain);
    },
    run: (order, signal) => withRoom(store, () => runOnce(order, signal)).catch(explain),
    async close() {
      await Promise.all(idle.map((thread) => thread.close()));
      await clear();
      await trimCaches(store, 0);
    },
  };
}
