import type { HistoryEvent, MomentRef } from "../../../protocol/history.ts";
import type { EventFilter } from "../../../protocol/operations.ts";
import type { Reader } from "../arguments.ts";

/** One member of an event set. */
export interface Row {
  /** The event that the row came from, which gives the row its position in history. */
  origin: HistoryEvent;
  /** Orders the rows that came from the same event. Each `flatmap` or `fold` appends the row's index in its result. */
  path: number[];
  /** What the notebook sees. */
  value: unknown;
}

/** Produces the rows of an event set, for any history. */
export interface Source {
  /** Gives the rows up to `end`, in order. Rows from the first `seen` events of the history may be left out. */
  rows(end: MomentRef, seen: number): Iterable<Row>;
  /** The filters that describe the set. They are present only if the server can compute the set by itself. */
  filters?: EventFilter[];
  /** True if no history has more than one row, as with the exit of a process. */
  once?: boolean;
}

/** The property of an event set that holds its source. */
export const SOURCE: unique symbol = Symbol("source");

export const aSource: Reader<Source> = {
  expected: "an event set, such as environment.events (without up_to)",
  read: (value) => (value as { [SOURCE]?: Source } | null | undefined)?.[SOURCE],
};

/** Compares two rows by their order in history. Zero means that they stand for the same event. */
export function compareRows(a: Row, b: Row): number {
  const order = a.origin.moment.step - b.origin.moment.step || a.origin.index - b.origin.index;
  if (order) return order;
  for (let depth = 0; depth < Math.max(a.path.length, b.path.length); depth++) {
    const difference = (a.path[depth] ?? 0) - (b.path[depth] ?? 0);
    if (difference) return difference;
  }
  return 0;
}
