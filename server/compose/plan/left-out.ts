// Every bound file is an input to history. If our own files were copied too, then with a bind such as `.:/app`
// each saved notebook or report would start a new multiverse.
import { type Dirent, realpathSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { basename, join } from "node:path";
import { findCache, findHome } from "../../host/folders.ts";
import type { Task } from "../../host/task.ts";
import { showPath } from "../files/place.ts";
import type { HostFiles } from "./host-files.ts";
import { describeOwnFile, isDraftName } from "./own-files.ts";

/** Other tools fill these folders, and reading all their files would slow every start. */
export const UNSEARCHED_FOLDERS: string[] = ["node_modules", ".git"];
const MAX_PATHS_IN_NOTICE = 10;

interface Search {
  task: Task;
  /** The paths that the compose file names. They are always copied. */
  named: Set<string>;
  /** The real paths of the folders where `serve` keeps notebooks by default. */
  notebookFolders: string[];
  /** The real paths of the home and the cache, each with its words for a notice. */
  dataFolders: Map<string, string>;
  /** The paths to leave out. A folder that is left out only for being emptied has no words of its own. */
  found: Map<string, string | undefined>;
}

/** Something that is missing or unreadable counts as the user's. Copying it will report the problem. */
function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).syscall) throw error;
    return undefined;
  }
}

function findRealPath(path: string): string {
  return unlessUnreadable(() => realpathSync(path)) ?? path;
}

/** Adds the entry to `found` if it is ours, and says whether it was. */
async function searchEntry(
  search: Search,
  folder: string,
  entry: Dirent,
  isInNotebookFolder: boolean,
): Promise<boolean> {
  const path = join(folder, entry.name);
  let words: string | undefined;
  if (search.named.has(path)) return false;
  if (entry.isFile()) words = unlessUnreadable(() => describeOwnFile(path, entry.name, isInNotebookFolder));
  if (entry.isDirectory() && !UNSEARCHED_FOLDERS.includes(entry.name)) {
    if (await searchFolder(search, path)) return true;
  }
  if (words) search.found.set(path, words);
  return words !== undefined;
}

/** Searches a folder, and says whether the folder itself is left out because it holds nothing of the user's. */
async function searchFolder(search: Search, folder: string): Promise<boolean> {
  search.task.signal?.throwIfAborted();
  const real = findRealPath(folder);
  if (search.dataFolders.has(real) && !search.named.has(folder)) {
    search.found.set(folder, search.dataFolders.get(real));
    return true;
  }
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => undefined);
  if (!entries) return false;
  const isNotebookFolder = search.notebookFolders.includes(real) && !search.named.has(folder);
  let ours = 0;
  for (const entry of entries) if (await searchEntry(search, folder, entry, isNotebookFolder)) ours++;
  // An empty folder is the user's, apart from the notebooks' folder: saving a first notebook must change nothing.
  if (ours < entries.length || (ours === 0 && !isNotebookFolder) || search.named.has(folder)) return false;
  search.found.set(folder, ours === 0 ? "the folder for notebooks" : undefined);
  return true;
}

function describeFound(found: Search["found"]): string[] {
  const listed = [...found]
    .flatMap(([path, words]) => (words ? [`${showPath(path)} (${words})`] : []))
    .sort();
  const more = listed.length - MAX_PATHS_IN_NOTICE;
  return more > 0 ? [...listed.slice(0, MAX_PATHS_IN_NOTICE), `and ${more} more`] : listed;
}

/**
 * Finds our own files in the host folders that are mounted, and names them in a notice. Gives a test of whether a
 * path is to be left out. `projectFolders` are the folders whose `notebooks/` may be the default for `serve`.
 */
export async function findLeftOut(
  { places, named }: HostFiles,
  projectFolders: string[],
  task: Task,
): Promise<(path: string) => boolean> {
  const search: Search = {
    task,
    named: new Set([...places.keys(), ...named]),
    notebookFolders: projectFolders.map((folder) => findRealPath(join(folder, "notebooks"))),
    dataFolders: new Map([
      [findRealPath(findHome()), "MULTIVERSE_HOME"],
      [findRealPath(findCache()), "MULTIVERSE_CACHE"],
    ]),
    found: new Map(),
  };
  for (const path of search.named) {
    const variable = search.dataFolders.get(findRealPath(path));
    if (!variable) await searchFolder(search, path);
    else if (places.has(path))
      task.notice(
        `${showPath(path)} is mounted and is also ${variable}, so each start makes a new multiverse. Set ${variable} to a folder of its own.`,
      );
  }
  // The home and the cache are never copied, even from a folder that was not searched.
  for (const [path, variable] of search.dataFolders) {
    const isMounted = [...places.keys()].some((folder) => path.startsWith(`${folder}/`));
    if (isMounted) search.found.set(path, variable);
  }
  if (search.found.size > 0) {
    const list = describeFound(search.found).join(", ");
    task.notice(
      `Multiverse Notebook's own files are left out of mounted folders: ${list}. If a container needs one of these files, mount it by its own path.`,
    );
  }
  // A running `serve` may begin a draft after this search and before the copy.
  return (path) => search.found.has(path) || (isDraftName(basename(path)) && !search.named.has(path));
}
