import type { Input } from "../director/inputs.ts";
import { sha256 } from "../host/cache.ts";
import type { Store } from "./database.ts";

/** The history that follows from one more input. Timelines form a tree, whose root begins at the boot. */
export interface Timeline {
  /** The timeline's row in this store. Unlike `id`, it differs from one store to another. */
  key: number;
  /** The `input_hash` of its moments. */
  id: string;
  multiverse: string;
  parent?: Timeline;
  /** The parent's step at which the input arrives, or -1 for a root. The timeline's own steps come after it. */
  forkStep: number;
}

interface Row {
  key: number;
  id: string;
  multiverse: string;
  parent: number | null;
  fork_step: number;
}

const COLUMNS = "key, id, multiverse, parent, fork_step";

const loaded = new WeakMap<Store, Map<number, Timeline>>();

/** Gives the same object each time, so that timelines compare by identity. */
export function loadTimeline(store: Store, key: number): Timeline {
  const known = loaded.get(store) ?? new Map<number, Timeline>();
  loaded.set(store, known);
  // A loop rather than recursion: each key typed in a terminal makes the ancestry one deeper.
  const missing: Row[] = [];
  for (let next: number | null = key; next !== null && !known.has(next); ) {
    const row: Row = store.get<Row>(`SELECT ${COLUMNS} FROM timelines WHERE key = ?`, next) as Row;
    missing.push(row);
    next = row.parent;
  }
  for (const { key, id, multiverse, parent, fork_step } of missing.reverse()) {
    known.set(key, { key, id, multiverse, parent: known.get(parent ?? -1), forkStep: fork_step });
  }
  return known.get(key) as Timeline;
}

/** Drops a deleted timeline from the cache of `loadTimeline`. */
export function unloadTimeline(store: Store, { key }: Timeline): void {
  loaded.get(store)?.delete(key);
}

/** Unlike `findTimeline` this fills no cache, so it is safe within a write that may be rolled back. */
export function hasTimeline(store: Store, id: string): boolean {
  return store.get("SELECT 1 FROM timelines WHERE id = ?", id) !== undefined;
}

export function findTimeline(store: Store, id: string): Timeline | undefined {
  const row = store.get<{ key: number }>("SELECT key FROM timelines WHERE id = ?", id);
  return row && loadTimeline(store, row.key);
}

/** Whether another timeline forks from the same moment. */
export function hasSibling(store: Store, { key, parent, forkStep }: Timeline): boolean {
  const sql = "SELECT 1 FROM timelines WHERE parent = ? AND fork_step = ? AND key != ?";
  return store.get(sql, parent?.key, forkStep, key) !== undefined;
}

/** Every timeline of a multiverse, parents before their children. */
export function listTimelines(store: Store, multiverse: string): Timeline[] {
  const rows = store.all<{ key: number }>(
    "SELECT key FROM timelines WHERE multiverse = ? ORDER BY key",
    multiverse,
  );
  return rows.map(({ key }) => loadTimeline(store, key));
}

/** A 16-digit id for JSON values. Stored ids depend on it, and so on the order of the values' keys. */
export function hashId(...parts: unknown[]): string {
  return sha256(JSON.stringify(parts)).slice(0, 16);
}

/** The id of the timeline that an input begins at a step of `parent`. */
export function hashInput(parent: Pick<Timeline, "id">, step: number, input: Input | undefined): string {
  return hashId(parent.id, step, input);
}

export function readInput(store: Store, timeline: Timeline): Input | undefined {
  const row = store.get<{ input: string | null }>("SELECT input FROM timelines WHERE key = ?", timeline.key);
  return row?.input ? JSON.parse(row.input) : undefined;
}

/** Records a new timeline. For a root, pass its multiverse's id and no `origin`. */
export function insertTimeline(
  store: Store,
  id: string,
  origin?: { parent: Timeline; step: number; input: Input },
): Timeline {
  const key = store.run(
    "INSERT INTO timelines (id, multiverse, parent, fork_step, input) VALUES (?, ?, ?, ?, ?)",
    id,
    origin?.parent.multiverse ?? id,
    origin?.parent.key,
    origin?.step ?? -1,
    origin && JSON.stringify(origin.input),
  );
  // This bypasses `loadTimeline`, whose cache must never hold a row that may yet be rolled back.
  return {
    key,
    id,
    multiverse: origin?.parent.multiverse ?? id,
    parent: origin?.parent,
    forkStep: origin?.step ?? -1,
  };
}
