// A kept list holds events that a notebook computed and printed, so that views can page through them as through a
// history. Its events are rows of the table `events`, whose owner is minus the list's key. Kept lists are a cache.
import { MultiverseError } from "../../protocol/errors.ts";
import type { HistoryEvent } from "../../protocol/history.ts";
import { isDiskFull } from "../host/disk.ts";
import type { CachedResult } from "./budget.ts";
import type { Store } from "./database.ts";
import { type EventRange, insertEvent } from "./events.ts";
import { hashId } from "./timelines.ts";

/** A list's time of use is rewritten at most this often, so that scrolling through it seldom writes. */
const USE_PRECISION_MS = 60_000;

interface Row {
  key: number;
  length: number;
  /** Roughly what the list's events take in the database. */
  bytes: number;
  /** When the list was last stored or read, in milliseconds since 1970. */
  used_at: number;
}

/** Finds a list, and notes that it is in use. */
function useList(store: Store, id: string): Row | undefined {
  const list = store.get<Row>("SELECT * FROM kept_lists WHERE id = ?", id);
  try {
    if (list && Date.now() - list.used_at > USE_PRECISION_MS)
      store.run("UPDATE kept_lists SET used_at = ? WHERE key = ?", Date.now(), list.key);
  } catch (error) {
    // The time only decides what is evicted first, so a full disk need not stop anyone reading.
    if (!isDiskFull(error)) throw error;
  }
  return list;
}

/** Stores a list, unless the store has it already. Gives its id, which is a hash of its events. */
export function keepEvents(store: Store, events: HistoryEvent[]): string {
  const id = hashId(events);
  const written = store.write(() => {
    if (useList(store, id)) return 0;
    const bytes = Buffer.byteLength(JSON.stringify(events));
    const sql = "INSERT INTO kept_lists (id, length, bytes, used_at) VALUES (?, ?, ?, ?)";
    const key = store.run(sql, id, events.length, bytes, Date.now());
    events.forEach((event, position) => {
      const { step, vtime, input_hash } = event.moment;
      insertEvent(store, [-key, position, step, Math.round(vtime * 1e9)], event, input_hash);
    });
    return bytes;
  });
  store.budget.spend(written);
  return id;
}

/** The events of these lists, joined in order. */
export function listKeptRanges(store: Store, ids: string[]): EventRange[] {
  let shift = 0;
  return ids.map((id) => {
    const list = useList(store, id);
    if (!list)
      throw new MultiverseError("input", "This list of events is not in the store. Run its cell again.");
    shift += list.length;
    return { owner: -list.key, first: 0, end: list.length, shift: shift - list.length };
  });
}

function deleteList(store: Store, key: number): void {
  store.write(() => {
    store.run("DELETE FROM events WHERE owner = ?", -key);
    store.run("DELETE FROM kept_lists WHERE key = ?", key);
  });
}

export function listCachedLists(store: Store): CachedResult[] {
  return store.all<Row>("SELECT * FROM kept_lists").map(({ key, bytes, used_at }) => ({
    bytes,
    unusedMs: Date.now() - used_at,
    remove: () => deleteList(store, key),
  }));
}

/** Deletes every list that holds an event of a timeline which the store no longer has. */
export function deleteOrphanedLists(store: Store): void {
  const sql =
    "SELECT DISTINCT owner FROM events WHERE owner < 0 AND input_hash NOT IN (SELECT id FROM timelines)";
  for (const { owner } of store.all<{ owner: number }>(sql)) deleteList(store, -owner);
}
