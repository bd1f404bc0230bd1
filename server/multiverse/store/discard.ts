import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Store } from "./database.ts";
import { deleteSnapshots } from "./snapshots.ts";
import { listTimelines, type Timeline, unloadTimeline } from "./timelines.ts";

const TABLES = ["decisions", "steps", "marks", "screens", "samples"];

function deleteTimeline(store: Store, timeline: Timeline): void {
  deleteSnapshots(store, timeline);
  for (const table of TABLES) store.run(`DELETE FROM ${table} WHERE timeline = ?`, timeline.key);
  store.run("DELETE FROM events WHERE owner = ?", timeline.key);
  store.run("DELETE FROM timelines WHERE key = ?", timeline.key);
  unloadTimeline(store, timeline);
}

/** Deletes a timeline with all that it recorded, unless another forks from it. Says whether it did. */
export function discardTimeline(store: Store, timeline: Timeline): boolean {
  return store.write(() => {
    if (store.get("SELECT 1 FROM timelines WHERE parent = ?", timeline.key)) return false;
    deleteTimeline(store, timeline);
    return true;
  });
}

/** Deletes every history of a multiverse, and its search. */
export function discardMultiverse(store: Store, id: string): void {
  // First, so that no search ever names a moment that is gone.
  rmSync(join(store.folder("explorations"), `${id}.json`), { force: true });
  store.write(() => {
    for (const timeline of listTimelines(store, id)) deleteTimeline(store, timeline);
    store.run("DELETE FROM multiverses WHERE id = ?", id);
  });
}
