import { removeEntries } from "../host/disk.ts";
import { withRoom } from "./budget.ts";
import type { Store } from "./database.ts";
import { discardMultiverse } from "./discard.ts";
import { deleteSearch, listOutcomeFiles, readOutcomesOwner } from "./explorations.ts";
import { deleteOrphanedFiles } from "./files.ts";
import { deleteOrphanedLists } from "./kept-lists.ts";
import { hasManifest, listMultiverses } from "./manifests.ts";
import { deleteRunsOf } from "./page-state.ts";
import { listTimelines } from "./timelines.ts";
import { forgetUsage, measureUnusedMs } from "./usage.ts";

/** Deletes the cached results whose multiverse has gone, whether just now or under an earlier release. */
async function deleteOrphans(store: Store, ownerlessMs: number): Promise<void> {
  deleteOrphanedLists(store);
  deleteOrphanedFiles(store, ownerlessMs);
  const orphans = listOutcomeFiles(store).filter((entry) => {
    const owner = readOutcomesOwner(entry);
    return owner === undefined ? entry.unusedMs > ownerlessMs : !hasManifest(store, owner);
  });
  await removeEntries(orphans);
}

/**
 * Deletes the multiverses that have been unused for over `unusedMs`, with all that was made from them, and gives
 * their number. The caller then clears their parts, their shared snapshot pages and the database's free space.
 */
export async function forgetUnused(store: Store, unusedMs: number): Promise<number> {
  const old = listMultiverses(store).filter((id) => measureUnusedMs(store, id) > unusedMs);
  // Saved runs and searches go first, so that none ever names a moment that is gone.
  deleteRunsOf(store, new Set(old.flatMap((id) => listTimelines(store, id).map((timeline) => timeline.id))));
  for (const id of old) {
    deleteSearch(store, id);
    await withRoom(store, () => discardMultiverse(store, id));
    forgetUsage(store, id);
  }
  // A result that names no multiverse may belong to any of those just deleted.
  await withRoom(store, () => deleteOrphans(store, old.length > 0 ? -Infinity : unusedMs));
  return old.length;
}
