// Notices when the files that a system was made from have changed, so that the page can offer to load them again.
import { lstat, readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { showPath } from "./files/place.ts";
import { UNSEARCHED_FOLDERS } from "./plan/left-out.ts";
import type { Sources } from "./system.ts";

/** How many paths are looked at, the shallowest first. The page asks every few seconds, so a look must be cheap. */
const MAX_PATHS = 5000;

/** A text for each file, which changes when the file does. */
type Stamps = Map<string, string>;

async function readStamps(paths: string[], isOwn: (path: string) => boolean): Promise<Stamps> {
  const stamps: Stamps = new Map();
  const queue = [...paths];
  for (const [index, path] of queue.entries()) {
    // A link is followed only where the compose file names it, as when the files are copied.
    const stats = await (index < paths.length ? stat : lstat)(path).catch(() => undefined);
    if (stats && !stats.isDirectory()) stamps.set(path, `${stats.mtimeMs} ${stats.size} ${stats.mode}`);
    const names = stats?.isDirectory() ? await readdir(path).catch(() => []) : [];
    for (const name of names.sort()) {
      const child = join(path, name);
      if (queue.length < MAX_PATHS && !UNSEARCHED_FOLDERS.includes(name) && !isOwn(child)) queue.push(child);
    }
  }
  return stamps;
}

/** Gives a function that lists the files which have been changed, added or deleted since this call. */
export async function watchSources({ paths, findOwn }: Sources): Promise<() => Promise<string[]>> {
  let isOwn = await findOwn();
  const before = await readStamps(paths, isOwn);
  let lastSeen = "";
  return async () => {
    const now = await readStamps(paths, isOwn);
    const changed = [...new Set([...before.keys(), ...now.keys()])].filter(
      (path) => before.get(path) !== now.get(path),
    );
    // A new file may be a notebook or a report, which is no part of the system.
    if (changed.join() !== lastSeen) isOwn = await findOwn();
    lastSeen = changed.join();
    return changed.filter((path) => !isOwn(path)).map(showPath);
  };
}
