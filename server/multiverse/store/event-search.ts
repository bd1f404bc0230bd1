import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { HistoryEvent } from "../../../protocol/history.ts";
import type { EventFilter, EventQuery } from "../../../protocol/operations.ts";
import type { Store } from "./database.ts";
import { type EventRange, type EventRow, listHistoryRanges, listKeptRanges, toEvent } from "./events.ts";
import { requireMoment } from "./moments.ts";

/** Matches are counted and remembered a block at a time, so a page deep in a long log skips whole blocks. */
const BLOCK = 8192;
const MOST_COUNTS = 50_000;
const MOST_TEXT_PER_READ = 16 << 20;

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

function* listBlocks(store: Store, { of, filters }: EventQuery, after = -1): Generator<EventRange> {
  // A process's id is that of the timeline that started it, so nothing earlier can be its own.
  const since = filters.find((filter) => filter.process)?.process;
  const ranges =
    "kept" in of
      ? listKeptRanges(store, of.kept)
      : listHistoryRanges(store, requireMoment(store, of.moment), since);
  for (const range of ranges) {
    for (let first = Math.max(range.first, after + 1 - range.shift); first < range.end; ) {
      const end = Math.min(range.end, (Math.floor(first / BLOCK) + 1) * BLOCK);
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
  if (end - first === BLOCK) await yieldToOthers();
  count =
    store.get<{ n: number }>(`SELECT count(*) AS n FROM events WHERE ${sql}`, owner, first, end, ...values)
      ?.n ?? 0;
  if (known.size >= MOST_COUNTS) known.clear();
  known.set(key, count);
  return count;
}

export async function countEvents(store: Store, query: EventQuery): Promise<number> {
  const condition = compile(query.filters);
  let total = 0;
  for (const block of listBlocks(store, query)) total += await countBlock(store, block, condition);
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
      if (text > MOST_TEXT_PER_READ) return events;
    }
    skip = 0;
  }
  return events;
}

/** The last few lines that pass, for error messages. */
export async function readLastLines(store: Store, moment: string, filter: EventFilter): Promise<string[]> {
  const limit = 15;
  const query = { of: { moment }, filters: [{ ...filter, lines: true }] };
  const offset = Math.max(0, (await countEvents(store, query)) - limit);
  return (await readEvents(store, { query, offset, limit })).map(
    (event) => event.output_text?.slice(0, 300) ?? "",
  );
}
