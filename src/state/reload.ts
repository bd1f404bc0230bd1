// The offer to load the system again, when its compose file or a mounted file has changed.
import { batch, signal } from "@preact/signals";
import { type Failure, toFailure } from "../../protocol/errors.ts";
import { call, connection } from "../connection/operations.ts";
import { blocks, hasRun, names, reached, results } from "./notebook/cells.ts";
import { abandonRun, runThrough } from "./notebook/run.ts";
import { frontier } from "./notebook/underway.ts";
import { clearSelection, show } from "./selection.ts";
import { prepareSystem, root, setUpFailure } from "./system.ts";

const WATCH_EVERY_MS = 2000;

/** The system's files that have changed since the server read them. */
export const changedPaths = signal<string[]>([]);
export const isReloading = signal(false);
/** Why the last reload failed, such as a mistake in the compose file. The system then stays as it was. */
export const reloadFailure = signal<Failure | undefined>(undefined);

/** How often the server had loaded the system when this page last asked. */
let knownLoads: number | undefined;

/** Drops all that belongs to the old system, starts the new one, and runs the cells that had run. */
async function adoptSystem(): Promise<void> {
  const lastRun = blocks.value.findLastIndex(hasRun);
  abandonRun();
  batch(() => {
    clearSelection();
    root.value = frontier.value = undefined;
    setUpFailure.value = null;
    names.value = [];
    reached.value = [];
    results.value = new Map([...results.value].map(([id, result]) => [id, { ...result, isOutdated: true }]));
    show("Log");
  });
  await prepareSystem();
  if (root.value && lastRun >= 0) runThrough(lastRun);
}

async function check(): Promise<void> {
  const { paths, loads } = await call("list_changes", {});
  if (paths.join() !== changedPaths.value.join()) changedPaths.value = paths;
  // The reload may also have come from another tab.
  const isNew = knownLoads !== undefined && loads > knownLoads;
  knownLoads = loads;
  if (isNew) void adoptSystem();
}

export async function reloadSystem(): Promise<void> {
  isReloading.value = true;
  reloadFailure.value = undefined;
  try {
    await call("reload", {});
    await check();
  } catch (error) {
    reloadFailure.value = toFailure(error);
  }
  isReloading.value = false;
}

export function watchSystem(): void {
  function look(): void {
    // A look that fails, as it does at Stop, is made again soon.
    if (!document.hidden && connection.value === "open") check().catch(() => {});
  }
  connection.subscribe(look);
  setInterval(look, WATCH_EVERY_MS);
}
