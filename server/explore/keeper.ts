import type { Store } from "../store/database.ts";
import { discardTimeline } from "../store/discard.ts";
import { appendToJournal, clearJournal, readJournal } from "../store/explorations.ts";
import { findTimeline } from "../store/timelines.ts";
import { type Exploration, writeExploration } from "./exploration.ts";
import { pruneLegs } from "./remote-starts.ts";
import { type Leg, listTimelineIds } from "./route.ts";
import type { Job } from "./search.ts";

/** Saving stalls every job, and grows with coverage, so it gets at most this share of the time. */
const SAVING_SHARE = 1 / 50;

/** Saves an exploration, and deletes the rollouts that it does not need. */
export interface Keeper {
  /**
   * Protects a job's timeline, and those of its route, from deletion. Call it before the job forks, and its result
   * after the search has learned.
   */
  hold(job: Job, route?: Leg[]): () => void;
  save(): void;
  saveIfDue(): void;
}

/**
 * Discards each rollout, unless it or a descendant holds a moment that the report names or the search may
 * fork from.
 */
function discardUnused(store: Store, exploration: Exploration, running: Set<string[]>): void {
  const evidence = [...exploration.tallies.values()].flatMap(({ example, miss, findings }) => [
    example,
    miss,
    ...findings,
  ]);
  const used = new Set(
    [...evidence, ...exploration.search.starts.values()].map((one) => one?.moment.input_hash),
  );
  // A job's thread may not have forked its timelines yet.
  const held = new Set([...running].flat());
  const stays = (id: string): boolean => {
    if (held.has(id)) return true;
    const timeline = findTimeline(store, id);
    if (!timeline || !(used.has(id) || !discardTimeline(store, timeline))) return false;
    used.add(timeline.parent?.id);
    return true;
  };
  exploration.kept = [...new Set(exploration.kept)].reverse().filter(stays).reverse();
}

/** `search` is the name under which the exploration is stored. */
export function createKeeper(store: Store, search: string, exploration: Exploration): Keeper {
  // The journal names the rollouts that a killed run began after its last save.
  exploration.kept = [...new Set([...exploration.kept, ...readJournal(store, search)])];
  const running = new Set<string[]>();
  let due = 0;

  function save(): void {
    const began = performance.now();
    pruneLegs(exploration);
    // The state is saved before anything is discarded, so that the file never names a moment that is gone.
    writeExploration(store, search, exploration);
    due = began + (performance.now() - began) / SAVING_SHARE;
    clearJournal(store, search);
    discardUnused(store, exploration, running);
  }

  return {
    hold(job, route) {
      const ids = listTimelineIds(job, route);
      // A timeline that exists already was imported or found by an earlier search, so this search must not discard it.
      for (const id of ids.filter((one) => !findTimeline(store, one))) {
        appendToJournal(store, search, id);
        exploration.kept.push(id);
      }
      running.add(ids);
      return () => void running.delete(ids);
    },
    save,
    saveIfDue() {
      if (performance.now() >= due) save();
    },
  };
}
