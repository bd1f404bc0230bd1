// The folder `explorations` holds these kinds of file. A SEARCH is MULTIVERSE, or MULTIVERSE.from-MOMENT for one
// that does not begin at the end of set-up.
//   SEARCH.json          the state of that search
//   SEARCH.v1.rollouts   the search's journal: the id of each rollout begun since the state was last saved
//   causality-HASH.json  the outcomes of the futures that one causality analysis tried, which are a cache
//   shrink-HASH.json     the result of shrinking one history, which is a cache too
import { appendFileSync, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { type Entry, listEntries, markUsed } from "../host/disk.ts";
import { withLock } from "../host/lock.ts";
import { removeAbandonedDrafts, replaceFile } from "../host/replace-file.ts";
import type { Task } from "../host/task.ts";
import type { Store } from "./database.ts";
import { hashId } from "./timelines.ts";

export const EXPLORATION_FORMAT = 2;

function findPath(store: Store, name: string): string {
  return join(store.folder("explorations"), `${name}.json`);
}

function findJournal(store: Store, search: string): string {
  return join(store.folder("explorations"), `${search}.v1.rollouts`);
}

/** A file's content, as the format of that number has it. */
interface Versioned<Content> {
  format: number;
  content: Content;
}

function readContent<Content>(path: string): Versioned<Content> | undefined {
  if (!existsSync(path)) return undefined;
  let problem = "is from a newer release";
  try {
    const { format, content } = JSON.parse(readFileSync(path, "utf8"));
    if (format <= EXPLORATION_FORMAT) return { format, content };
  } catch (error) {
    problem = `cannot be read (${(error as Error).message})`;
  }
  throw new MultiverseError("setup", `${path} ${problem}. Delete it to start afresh.`);
}

/** `root` is the id of the moment at which the search begins, unless that is the end of set-up. */
export function nameSearch(multiverse: string, root?: string): string {
  return root === undefined ? multiverse : `${multiverse}.from-${root}`;
}

/** Where each of a multiverse's searches begins, apart from the one at the end of set-up. */
export function listSearchRoots(store: Store, multiverse: string): { input_hash: string; step: number }[] {
  return listEntries(store.folder("explorations")).flatMap(({ name }) => {
    const [, owner, input_hash, step] = /^(\w+)\.from-(\w+)-(\d+)\.json$/.exec(name) ?? [];
    return owner === multiverse ? { input_hash, step: Number(step) } : [];
  });
}

/**
 * Runs `work` while no other process works on the search or analysis called `name`. Two runs at once would plan
 * the same rollouts and discard each other's. Every write in this file must happen under this lock.
 */
export function withSearchLock<T>(
  store: Store,
  name: string,
  task: Task,
  work: () => Promise<T>,
): Promise<T> {
  const progress = (): void => task.progress({ label: "Waiting for another run of the same search" });
  return withLock(`explore-${hashId(findPath(store, name))}`, { ...task, progress }, work);
}

export function readSearchState<State>(store: Store, search: string): Versioned<State> | undefined {
  return readContent(findPath(store, search));
}

export function writeSearchState(store: Store, search: string, content: unknown): void {
  replaceFile(findPath(store, search), JSON.stringify({ format: EXPLORATION_FORMAT, content }));
}

export function readJournal(store: Store, search: string): string[] {
  const path = findJournal(store, search);
  return existsSync(path) ? readFileSync(path, "utf8").split("\n").filter(Boolean) : [];
}

export function appendToJournal(store: Store, search: string, timeline: string): void {
  appendFileSync(findJournal(store, search), `${timeline}\n`);
}

export function clearJournal(store: Store, search: string): void {
  rmSync(findJournal(store, search), { force: true });
}

/** Deletes a multiverse's searches, with their journals and any unfinished save. */
export function deleteSearch(store: Store, multiverse: string): void {
  const folder = store.folder("explorations");
  for (const { name, path } of listEntries(folder))
    if (name.startsWith(`${multiverse}.`)) rmSync(path, { force: true });
  removeAbandonedDrafts(folder);
}

/** `name` begins with "causality-" or "shrink-". An analysis that has not run, or was evicted, has no outcomes. */
export function readOutcomes<Outcomes>(store: Store, name: string): Outcomes | undefined {
  markUsed(findPath(store, name));
  return readContent<Outcomes>(findPath(store, name))?.content;
}

export function writeOutcomes(store: Store, name: string, multiverse: string, content: unknown): void {
  const text = JSON.stringify({ format: EXPLORATION_FORMAT, multiverse, content });
  replaceFile(findPath(store, name), text);
  store.budget.spend(text.length);
}

export function listOutcomeFiles(store: Store): Entry[] {
  return listEntries(store.folder("explorations")).filter(({ name }) => /^(causality|shrink)-/.test(name));
}

/** The multiverse that a file of outcomes belongs to. A damaged file names none, nor does one from store format 2. */
export function readOutcomesOwner({ path }: Entry): string | undefined {
  try {
    return JSON.parse(readFileSync(path, "utf8")).multiverse;
  } catch {
    return undefined;
  }
}
