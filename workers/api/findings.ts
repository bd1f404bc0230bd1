// The globals that work on what a search has found and kept.
import { MOST_ATTEMPTS } from "../../protocol/exploration.ts";
import { MAX_EVENTS_PER_CALL } from "../../protocol/operations.ts";
import type { Backend } from "../backend.ts";
import { aString, inputError, optional, type Reader, readOptions } from "./arguments.ts";
import { aContainerName } from "./container.ts";
import { toEvent } from "./events/event.ts";
import { keepRows } from "./events/query.ts";
import { aMoment, Moment, toRef } from "./moment.ts";
import { VIEW, type View } from "./view.ts";

const anAttemptCount: Reader<number> = {
  expected: `a whole number from 1 to ${MOST_ATTEMPTS}`,
  read: (value) =>
    typeof value === "number" && Number.isInteger(value) && value >= 1 && value <= MOST_ATTEMPTS
      ? value
      : undefined,
};

const someText: Reader<string> = {
  expected: "a string that is not empty",
  read: (value) => aString.read(value) || undefined,
};

export function shrink(backend: Backend, options: unknown): Moment {
  const readers = { moment: aMoment, property: aString, attempts: optional(anAttemptCount) };
  const { moment, ...rest } = readOptions("shrink", options, readers);
  return new Moment(backend, backend.call("shrink", { moment: moment.id, ...rest }).moment);
}

export function searchLogs(backend: Backend, options: unknown): unknown[] {
  const readers = { moment: aMoment, text: someText, container: optional(aContainerName) };
  const { moment, ...rest } = readOptions("search_logs", options, readers);
  const found = backend.call("search_logs", { moment: moment.id, ...rest, limit: MAX_EVENTS_PER_CALL });
  if (found.length === MAX_EVENTS_PER_CALL)
    throw inputError(
      `search_logs found ${MAX_EVENTS_PER_CALL} events or more. Give a longer text, or a container.`,
    );
  const rows = found.map((origin) => ({ origin, path: [], value: toEvent(backend, origin) }));
  const view: View = {
    render: () => ({ kind: "events", moment: toRef(moment), query: keepRows(backend, rows) }),
  };
  return Object.defineProperty(
    rows.map(({ value }) => value),
    VIEW,
    { value: () => view },
  );
}
