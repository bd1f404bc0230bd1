import type { Store } from "./database.ts";
import { deleteSnapshots } from "./snapshots.ts";
import { listTimelines, type Timeline, unloadTimeline } from "./timelines.ts";

/** The tables whose rows belong to a timeline, by a column of that name. */
const TABLES = ["decisions", "steps", "marks", "screens", "samples"];

function deleteTimeline(store: Store, timeline: Timeline): void {
  deleteSnapshots(store, timeline);
  for (const table of TABLES) store.run(`DELETE FROM ${table} WHERE timeline = ?`, timeline.key);
  store.run("DELETE FROM events WHERE owner = ?", timeline.key);
  store.run("DELETE FROM timelines WHERE key = ?", timeline.key);
  unloadTimeline(store, timeline);
}

/**
 * Deletes a timeline with all that it recorded, unless another timeline forks from it. Gives true if it was
 * deleted.
 */
export function discardTimeline(store: Store, timeline: Timeline): boolean {
  return store.write(() => {
    if (store.get("SELECT 1 FROM timelines WHERE parent = ?", timeline.key)) return false;
    deleteTimeline(store, timeline);
    return true;
  });
}

/** Deletes a multiverse's manifest and every history in it. */
export function discardMultiverse(store: Store, id: string): void {
  store.write(() => {
    for (const timeline of listTimelines(store, id)) deleteTimeline(store, timeline);
    store.run("DELETE FROM multiverses WHERE id = ?", id);
  });
}
