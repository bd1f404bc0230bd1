import type { HistoryEvent } from "../../../protocol/history.ts";
import type { Trace } from "../../../protocol/past.ts";
import type { Backend } from "../../backend.ts";
import { documented } from "../help.ts";
import { toJson } from "../inspect.ts";
import { type Moment, toRef } from "../moment.ts";
import { VIEW, type View } from "../view.ts";
import { toEvent } from "./event.ts";
import { EventSet } from "./set.ts";
import { type Row, SOURCE, type Source } from "./source.ts";

/** The views that give events. Their order here decides between two events of the same instant. */
const SOURCES = ["calls", "syscalls", "last_write"] as const;

/** Turns a trace into rows. Within its step, a traced event comes before the events that the step itself has. */
export function listTracedRows(
  backend: Backend,
  { events, stacks }: Trace,
  name: (typeof SOURCES)[number],
): Row[] {
  return events.map(({ moment, vtime, container, pid, tid, text, fields, stack }) => {
    const frames = stack === undefined ? undefined : stacks[stack];
    const origin: HistoryEvent = {
      index: -1,
      kind: "trace",
      moment,
      source: { name, container },
      output_text: text,
      fields: { container, pid, tid, vtime, ...fields, ...(frames && { frames }) },
    };
    const value = toEvent(backend, origin);
    const view: View = { render: () => ({ kind: "trace", event: origin, value: toJson(value) }) };
    Object.defineProperty(value, VIEW, { value: () => view });
    return { origin, path: [vtime, SOURCES.indexOf(name)], value };
  });
}

/** Every verb of an event set that gives another set. */
const VERBS = Object.entries(Object.getOwnPropertyDescriptors(EventSet.prototype))
  .filter(([name, { value }]) => typeof value === "function" && name !== "constructor" && name !== "up_to")
  .map(([name]) => name);

/** As with an array, a callback of `filter` or `map` also gets the index. */
function addIndex(callback: unknown): unknown {
  let index = 0;
  return typeof callback === "function" ? (value: unknown) => callback(value, index++) : callback;
}

/**
 * Makes an array of the rows' values that is also an event set, and whose verbs give more such arrays. It prints as a
 * log, unless `isPlain`: the result of `map` prints as it does for any other list.
 */
export function createTracedList(backend: Backend, rows: Row[], end: Moment, isPlain = false): unknown[] {
  const source: Source = {
    rows: (until) => {
      const shared = backend.call("common_ancestor", { a: end.id, b: until.id });
      return rows.filter(({ origin }) => origin.moment.step <= (shared?.step ?? -1));
    },
  };
  const set = new EventSet(backend, source);
  const applyVerb =
    (name: string) =>
    (...args: unknown[]) => {
      const given = name === "filter" || name === "map" ? args.map(addIndex) : args;
      const result: EventSet = Reflect.get(set, name).apply(set, given);
      return createTracedList(
        backend,
        [...result[SOURCE].rows(toRef(end), 0)],
        end,
        isPlain || name === "map",
      );
    };
  const members: [PropertyKey, unknown][] = [
    ...VERBS.map((name): [string, unknown] => [name, applyVerb(name)]),
    ["up_to", (until: unknown) => set.up_to(until)],
    [SOURCE, source],
    [VIEW, isPlain ? undefined : () => set.up_to(end)[VIEW]()],
  ];
  const list = rows.map(({ value }) => value);
  for (const [name, value] of members) Object.defineProperty(list, name, { value });
  return documented(list, "TracedEvents");
}
