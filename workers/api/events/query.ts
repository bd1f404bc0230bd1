import type { HistoryEvent, MomentRef } from "../../../protocol/history.ts";
import { type EventFilter, type EventQuery, MAX_EVENTS_PER_CALL } from "../../../protocol/operations.ts";
import type { Backend } from "../../backend.ts";
import { toEvent, toHistoryEvent } from "./event.ts";
import type { Row, Source } from "./source.ts";

/** Pages start at this size and then grow, because many readers want only the first few events. */
const FIRST_PAGE_EVENTS = 1000;

/** The JSON in one `keep_events` call. Even at three bytes a character, this is far below the limit on a call. */
const MAX_KEPT_CHARACTERS = 1 << 20;

const NO_PATH: number[] = [];

export function toQuery(end: MomentRef, filters: EventFilter[]): EventQuery {
  return { of: { moment: end.id }, filters };
}

/** Reads a query's events a page at a time, skipping `offset` matches or starting past the event with index `after`. */
export function* readEvents(
  backend: Backend,
  query: EventQuery,
  start: { offset?: number; after?: number } = {},
): Generator<HistoryEvent> {
  for (let position = start, limit = FIRST_PAGE_EVENTS; ; limit = Math.min(limit * 4, MAX_EVENTS_PER_CALL)) {
    const page = backend.call("read_events", { query, ...position, limit });
    if (page.length === 0) return;
    yield* page;
    position = { after: page[page.length - 1].index };
  }
}

/** Makes the source of the events that pass these filters, which the server applies. */
export function querySource(backend: Backend, filters: EventFilter[]): Source {
  return {
    filters,
    *rows(end, seen) {
      for (const origin of readEvents(backend, toQuery(end, filters), seen ? { after: seen - 1 } : {})) {
        yield { origin, path: NO_PATH, value: toEvent(backend, origin) };
      }
    },
  };
}

/** Stores rows that the notebook computed on the server, so that views can page through them. */
export function keepRows(backend: Backend, rows: Iterable<Row>): EventQuery {
  const kept: string[] = [];
  let events: HistoryEvent[] = [];
  let size = 0;
  let count = 0;
  const flush = () => {
    kept.push(backend.call("keep_events", { events }).id);
    events = [];
    size = 0;
  };
  for (const row of rows) {
    const event = toHistoryEvent(row, count++);
    events.push(event);
    size += JSON.stringify(event).length;
    if (size >= MAX_KEPT_CHARACTERS || events.length === MAX_EVENTS_PER_CALL) flush();
  }
  if (events.length > 0) flush();
  return { of: { kept }, filters: [] };
}
