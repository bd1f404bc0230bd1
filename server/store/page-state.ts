// What the page remembers between visits. It is kept in the home, so that the user's folder holds only notebooks.
import { existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { SavedRun } from "../../protocol/http.ts";
import { sha256 } from "../host/cache.ts";
import { explainFullDisk, listEntries } from "../host/disk.ts";
import { findHome } from "../host/folders.ts";
import { replaceFile } from "../host/replace-file.ts";
import type { Store } from "./database.ts";
import { hasTimeline } from "./timelines.ts";

/** The page has a separate state for each pair of notebook folder and project. */
export interface PageScope {
  folder: string;
  /** The project's name. */
  system: string;
}

function findPath({ folder, system }: PageScope, ...key: string[]): string {
  return join(findHome(), "page", `${sha256(JSON.stringify([folder, system, ...key])).slice(0, 32)}.json`);
}

/** Running the notebook makes all of this state again, so a damaged or newer file counts as missing. */
function readState<State extends { format: 1 }>(path: string): State | null {
  try {
    const state = JSON.parse(readFileSync(path, "utf8"));
    return state.format === 1 ? state : null;
  } catch {
    return null;
  }
}

function writeState(path: string, state: object): void {
  try {
    replaceFile(path, JSON.stringify(state));
  } catch (error) {
    throw explainFullDisk(error, findHome());
  }
}

/** The name of the notebook that was opened last. */
export function readLastUsed(scope: PageScope): string | undefined {
  return readState<{ format: 1; name: string }>(findPath(scope, "last used"))?.name;
}

export function writeLastUsed(scope: PageScope, name: string): void {
  if (readLastUsed(scope) !== name) writeState(findPath(scope, "last used"), { format: 1, name });
}

/** The outputs that a notebook showed when it last ran. */
export function readRun(scope: PageScope, name: string): SavedRun | null {
  return readState<SavedRun>(findPath(scope, "run", name));
}

export function writeRun(scope: PageScope, name: string, run: SavedRun): void {
  writeState(findPath(scope, "run", name), run);
}

/** Keeps a notebook's outputs with it when it is renamed. */
export function moveRun(scope: PageScope, from: string, to: string): void {
  const path = findPath(scope, "run", from);
  if (existsSync(path)) renameSync(path, findPath(scope, "run", to));
}

/**
 * Deletes the saved runs that name any of these timelines, or that began in a history which the store no longer has.
 * The whole text is searched, since a notebook can reach into any multiverse by a moment's id.
 */
export function deleteRunsOf(store: Store, timelines: Set<string>): void {
  for (const { path } of listEntries(join(store.home, "page"))) {
    const text = existsSync(path) ? readFileSync(path, "utf8") : "";
    const root = /"root":"([0-9a-f]{16})-/.exec(text)?.[1];
    const isOrphan = root !== undefined && !hasTimeline(store, root);
    if (isOrphan || text.match(/[0-9a-f]{16,}/g)?.some((id) => timelines.has(id)))
      rmSync(path, { force: true });
  }
}
