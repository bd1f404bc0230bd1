import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { withLock } from "../host/lock.ts";
import type { Task } from "../host/task.ts";
import type { Store } from "../multiverse/store/database.ts";
import { hashId } from "../multiverse/store/timelines.ts";

export const EXPLORATION_FORMAT = 1;

function findPath(store: Store, name: string): string {
  return join(store.folder("explorations"), `${name}.json`);
}

export function readSaved<Content>(store: Store, name: string): Content | undefined {
  const path = findPath(store, name);
  if (!existsSync(path)) return undefined;
  let problem = "is from a newer release";
  try {
    const { format, content } = JSON.parse(readFileSync(path, "utf8"));
    if (format === EXPLORATION_FORMAT) return content;
  } catch (error) {
    problem = `cannot be read (${(error as Error).message})`;
  }
  throw new MultiverseError("setup", `${path} ${problem}. Delete it to start afresh.`);
}

/** Call it only within `withSaved`. */
export function writeSaved(store: Store, name: string, content: unknown): void {
  const path = findPath(store, name);
  writeFileSync(`${path}.new`, JSON.stringify({ format: EXPLORATION_FORMAT, content }), { flush: true });
  renameSync(`${path}.new`, path);
}

/** Two runs of the same work would plan the same rollouts and discard each other's, so they take turns. */
export function withSaved<T>(store: Store, name: string, task: Task, work: () => Promise<T>): Promise<T> {
  const progress = (): void => task.progress({ label: "Waiting for another run of the same search" });
  return withLock(`explore-${hashId(findPath(store, name))}`, { ...task, progress }, work);
}
