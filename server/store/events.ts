import type { HistoryEvent } from "../../protocol/history.ts";
import type { NewEvent } from "../director/state.ts";
import type { Store } from "./database.ts";
import { getStep, type Moment, toRef, walkBack } from "./moments.ts";

// An event's owner is the key of its timeline, or minus the key of a list that a notebook kept.

/** The events of one owner whose positions run from `first` to just before `end`. */
export interface EventRange {
  owner: number;
  first: number;
  end: number;
  /** Added to a position to give the event's index. */
  shift: number;
  /** The id of the timeline that owns the events. It is unset for a kept list, whose rows each name their own. */
  inputHash?: string;
}

export interface EventRow {
  position: number;
  step: number;
  ns: number;
  kind: HistoryEvent["kind"];
  name: string;
  container: string | null;
  stream: "info" | "error" | null;
  process: string | null;
  path: string | null;
  text: string | null;
  unterminated: 1 | null;
  fields: string | null;
  input_hash: string | null;
}

/** Where an event is filed, and when it happened. */
type EventAddress = [owner: number, position: number, step: number, ns: number];

export function insertEvent(store: Store, address: EventAddress, event: NewEvent, inputHash?: string): void {
  const { kind, source, output_text, unterminated, fields } = event;
  store.run(
    "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    ...address,
    kind,
    source.name,
    source.container,
    source.stream,
    source.process,
    source.path,
    output_text,
    unterminated && 1,
    fields && JSON.stringify(fields),
    inputHash,
  );
}

/** Records the events of one step. `moment.events` must already count them. */
export function insertEvents(store: Store, moment: Moment, events: NewEvent[]): void {
  const { timeline, step, ns } = moment;
  let position = moment.events - events.length;
  for (const event of events) insertEvent(store, [timeline.key, position++, step, ns], event);
}

/**
 * The events of a moment's history, oldest first. If the history has the timeline `since`, earlier ones are
 * left out.
 */
export function listHistoryRanges(store: Store, moment: Moment, since?: string): EventRange[] {
  const ranges: EventRange[] = [];
  let end = moment.events;
  for (const { timeline } of walkBack(moment)) {
    const first = timeline.parent ? getStep(store, timeline.parent, timeline.forkStep).events : 0;
    if (first < end) ranges.push({ owner: timeline.key, first, end, shift: 0, inputHash: timeline.id });
    if (timeline.id === since) break;
    end = first;
  }
  return ranges.reverse();
}

export function toEvent(row: EventRow, range: EventRange): HistoryEvent {
  const event: HistoryEvent = {
    index: row.position + range.shift,
    kind: row.kind,
    moment: toRef(row.input_hash ?? range.inputHash ?? "", row.step, row.ns),
    source: { name: row.name },
  };
  if (row.container !== null) event.source.container = row.container;
  if (row.stream !== null) event.source.stream = row.stream;
  if (row.process !== null) event.source.process = row.process;
  if (row.path !== null) event.source.path = row.path;
  if (row.text !== null) event.output_text = row.text;
  if (row.unterminated) event.unterminated = true;
  if (row.fields !== null) event.fields = JSON.parse(row.fields);
  return event;
}
