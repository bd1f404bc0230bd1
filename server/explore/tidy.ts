import type { Store } from "../multiverse/store/database.ts";
import { discardTimeline } from "../multiverse/store/discard.ts";
import { findTimeline } from "../multiverse/store/timelines.ts";
import type { Exploration } from "./exploration.ts";

/** Discards the rollouts that hold no evidence and no start, and lead to none. */
export function discardUnused(store: Store, exploration: Exploration): void {
  const evidence = [...exploration.tallies.values()].flatMap(({ example, violation, miss }) => [
    example,
    violation,
    miss,
  ]);
  const used = new Set(
    [...evidence, ...exploration.search.starts.values()].map((one) => one?.moment.input_hash),
  );
  const stays = (id: string): boolean => {
    const timeline = findTimeline(store, id);
    if (!timeline || !(used.has(id) || !discardTimeline(store, timeline))) return false;
    used.add(timeline.parent?.id);
    return true;
  };
  exploration.kept = [...exploration.kept].reverse().filter(stays).reverse();
}
