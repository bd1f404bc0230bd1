import type { HistoryEvent } from "../../../protocol/history.ts";
import type { Backend } from "../../backend.ts";
import { isRecord, type Reader, readArgument } from "../arguments.ts";
import { documented } from "../help.ts";
import { toJson } from "../inspect.ts";
import { Moment } from "../moment.ts";
import type { Row } from "./source.ts";

export class NotebookEvent {
  [field: string]: unknown;

  add_fields(fields: unknown): NotebookEvent {
    return createEvent({ ...this, ...readArgument("add_fields", fields, someFields) }, this);
  }
}

documented(NotebookEvent.prototype, "NotebookEvent");

const someFields: Reader<object> = {
  expected: "an object of fields",
  read: (value) => (isRecord(value) ? value : undefined),
};

export function toEvent(
  backend: Backend,
  { moment, source, output_text, fields }: HistoryEvent,
): NotebookEvent {
  const event = fields ? createEvent({ ...fields }) : new NotebookEvent();
  event.moment = new Moment(backend, moment);
  event.source = source;
  if (output_text !== undefined) event.output_text = output_text;
  return event;
}

/** Makes an event of these fields. A missing `moment` or `source` is taken from `parent`, and is not enumerable. */
export function createEvent(fields: object, parent?: NotebookEvent): NotebookEvent {
  const event: NotebookEvent = Object.setPrototypeOf(fields, NotebookEvent.prototype);
  for (const name of parent ? ["moment", "source"] : []) {
    if (!(name in event)) Object.defineProperty(event, name, { value: parent?.[name], writable: true });
  }
  return event;
}

/** Gives a row a new value, as `map` does. A plain object is turned into an event. */
export function reshape(backend: Backend, row: Row, value: unknown, path: number[] = row.path): Row {
  const plain = isRecord(value) && Object.getPrototypeOf(value) === Object.prototype;
  if (!plain) return { origin: row.origin, path, value };
  const parent = row.value instanceof NotebookEvent ? row.value : toEvent(backend, row.origin);
  return { origin: row.origin, path, value: createEvent({ ...value }, parent) };
}

/** Gives a row's fields. A string from `map` becomes `output_text`, and any other bare value becomes `value`. */
export function listFields({ value }: Row): Record<string, unknown> {
  if (isRecord(value)) return value;
  return typeof value === "string" ? { output_text: value } : { value };
}

/** Converts a row to the form that `keep_events` stores. `index` is the row's position in its list. */
export function toHistoryEvent(row: Row, index: number): HistoryEvent {
  const { moment: _moment, source: _source, ...fields } = listFields(row);
  const { kind, moment, source } = row.origin;
  const event: HistoryEvent = { index, kind, moment, source };
  if (typeof fields.output_text === "string") {
    event.output_text = fields.output_text;
    delete fields.output_text;
  }
  if (Object.keys(fields).length > 0) event.fields = toJson(fields) as HistoryEvent["fields"];
  return event;
}
