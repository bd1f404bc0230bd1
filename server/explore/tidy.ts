import { appendFileSync, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Store } from "../multiverse/store/database.ts";
import { discardTimeline } from "../multiverse/store/discard.ts";
import { requireMoment } from "../multiverse/store/moments.ts";
import { findTimeline, hashInput } from "../multiverse/store/timelines.ts";
import { type Exploration, writeExploration } from "./exploration.ts";
import { toInput } from "./rollout.ts";
import { EXPLORATION_FORMAT } from "./saved.ts";
import type { Job } from "./search.ts";

/** Saving stalls every job, and grows with coverage, so it gets at most this share of the time. */
const SAVING_SHARE = 1 / 50;

/** Saves an exploration, and deletes the rollouts that it does not need. */
export interface Keeper {
  /** Call it before the job forks, and call its result once the rollout has been learned from. */
  hold(job: Job): () => void;
  save(): void;
  saveIfDue(): void;
}

/** Discards the rollouts that hold no evidence and no start, and lead to none. */
function discardUnused(store: Store, exploration: Exploration, running: Set<string>): void {
  const evidence = [...exploration.tallies.values()].flatMap(({ example, violation, miss }) => [
    example,
    violation,
    miss,
  ]);
  const used = new Set(
    [...evidence, ...exploration.search.starts.values()].map((one) => one?.moment.input_hash),
  );
  for (const id of running) used.add(id);
  const stays = (id: string): boolean => {
    const timeline = findTimeline(store, id);
    if (!timeline || !(used.has(id) || !discardTimeline(store, timeline))) return false;
    used.add(timeline.parent?.id);
    return true;
  };
  exploration.kept = [...exploration.kept].reverse().filter(stays).reverse();
}

export function createKeeper(store: Store, multiverse: string, exploration: Exploration): Keeper {
  // A line for each rollout begun since the last save, so that the next run finds those of one that was killed.
  const journal = join(store.folder("explorations"), `${multiverse}.v${EXPLORATION_FORMAT}.rollouts`);
  const left = existsSync(journal) ? readFileSync(journal, "utf8").split("\n") : [];
  exploration.kept = [...new Set([...exploration.kept, ...left])];
  const running = new Set<string>();
  let due = 0;

  function save(): void {
    const began = performance.now();
    // Saved first, so that the file never names a moment that is gone.
    writeExploration(store, multiverse, exploration);
    due = began + (performance.now() - began) / SAVING_SHARE;
    rmSync(journal, { force: true });
    discardUnused(store, exploration, running);
  }

  return {
    hold(job) {
      const { timeline, step } = requireMoment(store, job.start.id);
      const id = hashInput(timeline, step, toInput(job));
      // One that was imported, or found by a search since deleted, is not ours to discard.
      if (!findTimeline(store, id)) {
        appendFileSync(journal, `${id}\n`);
        exploration.kept.push(id);
      }
      running.add(id);
      return () => void running.delete(id);
    },
    save,
    saveIfDue() {
      if (performance.now() >= due) save();
    },
  };
}
