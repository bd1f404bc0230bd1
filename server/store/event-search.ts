import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { HistoryEvent } from "../../protocol/history.ts";
import type { EventFilter, EventQuery } from "../../protocol/operations.ts";
import type { Store } from "./database.ts";
import { type EventRange, type EventRow, listHistoryRanges, toEvent } from "./events.ts";
import { listKeptRanges } from "./kept-lists.ts";
import { describeMoment, getStep, getTip, type Moment, requireMoment } from "./moments.ts";
import { hasTimeline, listTimelines } from "./timelines.ts";

/** Matches are counted and remembered a block at a time, so a page deep in a long log skips whole blocks. */
const BLOCK_EVENTS = 8192;
/** How many counts of blocks are remembered. */
const MAX_COUNTS = 50_000;
/** A read ends early once its events hold this many characters. */
const MAX_TEXT_PER_READ = 16 << 20;

/** The column that each text test of a filter applies to. */
const COLUMNS = { output_text: "text", container: "container", stream: "stream", source: "name" };

interface Condition {
  sql: string;
  values: string[];
}

function listConditions(filter: EventFilter): Condition[] {
  const { kinds, process, lines, coverage, matches, contains, search, after_step } = filter;
  const conditions: Condition[] = [];
  const add = (sql: string, ...values: string[]): number => conditions.push({ sql, values });
  if (kinds) add(`kind IN (${kinds.map(() => "?").join()})`, ...kinds);
  if (process !== undefined) add("process = ?", process);
  for (const other of filter.not_processes ?? []) add("process IS NOT ?", other);
  if (after_step !== undefined) add("step > ?", `${after_step}`);
  if (lines !== undefined) add(lines ? "text IS NOT NULL" : "text IS NULL");
  if (coverage === false)
    add(`(kind != 'sdk' OR fields IS NULL OR fields NOT GLOB '{"antithesis_coverage":*')`);
  for (const [key, column] of Object.entries(COLUMNS) as [keyof typeof COLUMNS, string][]) {
    if (matches?.[key] !== undefined) add(`${column} = ?`, matches[key]);
    if (contains?.[key] !== undefined) add(`instr(${column}, ?) > 0`, contains[key]);
  }
  if (search) add("(instr(lower(text), lower(?)) > 0 OR instr(lower(fields), lower(?)) > 0)", search, search);
  return conditions;
}

function compile(filters: EventFilter[]): Condition {
  const conditions = filters.flatMap(listConditions);
  return {
    sql: ["owner = ? AND position >= ? AND position < ?", ...conditions.map(({ sql }) => sql)].join(" AND "),
    values: conditions.flatMap(({ values }) => values),
  };
}

/** Cuts the events that a query covers into blocks, leaving out those up to the index `after`. */
function* listBlocks(store: Store, { of, filters }: EventQuery, after = -1): Generator<EventRange> {
  // A process's id is that of the timeline that started it, so no earlier timeline has its events.
  const since = filters.find((filter) => filter.process)?.process;
  const ranges =
    "kept" in of
      ? listKeptRanges(store, of.kept)
      : listHistoryRanges(store, requireMoment(store, of.moment), since);
  for (const range of ranges) {
    for (let first = Math.max(range.first, after + 1 - range.shift); first < range.end; ) {
      const end = Math.min(range.end, (Math.floor(first / BLOCK_EVENTS) + 1) * BLOCK_EVENTS);
      yield { ...range, first, end };
      first = end;
    }
  }
}

const counts = new WeakMap<Store, Map<string, number>>();

async function countBlock(
  store: Store,
  { owner, first, end }: EventRange,
  { sql, values }: Condition,
): Promise<number> {
  const known = counts.get(store) ?? new Map<string, number>();
  counts.set(store, known);
  const key = JSON.stringify([owner, first, end, sql, values]);
  let count = known.get(key);
  if (count !== undefined) return count;
  if (end - first === BLOCK_EVENTS) await yieldToOthers();
  count =
    store.get<{ n: number }>(`SELECT count(*) AS n FROM events WHERE ${sql}`, owner, first, end, ...values)
      ?.n ?? 0;
  if (known.size >= MAX_COUNTS) known.clear();
  known.set(key, count);
  return count;
}

export async function countEvents(store: Store, query: EventQuery, after?: number): Promise<number> {
  const condition = compile(query.filters);
  let total = 0;
  for (const block of listBlocks(store, query, after)) total += await countBlock(store, block, condition);
  return total;
}

export async function readEvents(
  store: Store,
  { query, after, offset = 0, limit }: { query: EventQuery; after?: number; offset?: number; limit: number },
): Promise<HistoryEvent[]> {
  const condition = compile(query.filters);
  const sql = `SELECT * FROM events WHERE ${condition.sql} ORDER BY position LIMIT ? OFFSET ?`;
  const events: HistoryEvent[] = [];
  let [skip, text] = [offset, 0];
  for (const block of listBlocks(store, query, after)) {
    if (events.length === limit) break;
    const count = await countBlock(store, block, condition);
    if (skip >= count) {
      skip -= count;
      continue;
    }
    const values = [block.owner, block.first, block.end, ...condition.values, limit - events.length, skip];
    for (const row of store.iterate<EventRow>(sql, ...values)) {
      events.push(toEvent(row, block));
      text += (row.text?.length ?? 0) + (row.fields?.length ?? 0);
      if (text > MAX_TEXT_PER_READ) return events;
    }
    skip = 0;
  }
  return events;
}

/** The last `limit` events in the history of `end` that pass a filter, oldest first. */
export function readLastEvents(
  store: Store,
  end: Moment,
  filter: EventFilter,
  limit: number,
): HistoryEvent[] {
  const { sql, values } = compile([filter]);
  const select = `SELECT * FROM events WHERE ${sql} ORDER BY position DESC LIMIT ?`;
  const events: HistoryEvent[] = [];
  for (const range of listHistoryRanges(store, end).reverse()) {
    if (events.length === limit) break;
    const rows = store.all<EventRow>(
      select,
      range.owner,
      range.first,
      range.end,
      ...values,
      limit - events.length,
    );
    for (const row of rows) events.push(toEvent(row, range));
  }
  return events.reverse();
}

/** The events of one timeline alone are those of its tip's history that come after the index `after`. */
export interface OwnEvents {
  timeline: string;
  of: { moment: string };
  after: number;
}

export function* listOwnEvents(store: Store, multiverse: string): Generator<OwnEvents> {
  for (const timeline of listTimelines(store, multiverse)) {
    // A search in another process may have discarded the timeline since it was listed.
    const tip = hasTimeline(store, timeline.id) ? getTip(store, timeline) : undefined;
    if (tip?.timeline !== timeline) continue;
    const after = timeline.parent ? getStep(store, timeline.parent, timeline.forkStep).events - 1 : -1;
    yield { timeline: timeline.id, of: { moment: describeMoment(tip).id }, after };
  }
}

/** The first `limit` events that pass a filter in any history of a multiverse. An event that histories share comes once. */
export async function searchMultiverse(
  store: Store,
  multiverse: string,
  filter: EventFilter,
  limit: number,
): Promise<HistoryEvent[]> {
  const events: HistoryEvent[] = [];
  for (const { of, after } of listOwnEvents(store, multiverse)) {
    if (events.length === limit) break;
    const query = { of, filters: [filter] };
    events.push(...(await readEvents(store, { query, after, limit: limit - events.length })));
  }
  return events;
}

/** The last few lines of output that pass a filter, for error messages. */
export async function readLastLines(store: Store, moment: string, filter: EventFilter): Promise<string[]> {
  return readLastEvents(store, requireMoment(store, moment), { ...filter, lines: true }, 15).map(
    (event) => event.output_text?.slice(0, 300) ?? "",
  );
}
