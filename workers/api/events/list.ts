import type { Output } from "../../../protocol/output.ts";
import type { Backend } from "../../backend.ts";
import { aFunction, aNumber, readArgument } from "../arguments.ts";
import { documented } from "../help.ts";
import { type Branch, type Moment, toRef } from "../moment.ts";
import { VIEW, type View } from "../view.ts";
import { toEvent } from "./event.ts";
import { keepRows, readEvents, toQuery } from "./query.ts";
import type { Source } from "./source.ts";

/** How many events `at` reads at once, so that a loop over indexes does not call the server for each event. */
const WINDOW_EVENTS = 1000;

/** The events of a set in one history, as `up_to` gives them. Only a page of them is in memory at a time. */
export class EventList {
  readonly #backend: Backend;
  readonly #source: Source;
  readonly #end: Moment;
  readonly #branch: Branch | undefined;
  #length: number | undefined;
  #window: { start: number; values: unknown[] } | undefined;

  constructor(backend: Backend, source: Source, end: Moment, branch: Branch | undefined) {
    this.#backend = backend;
    this.#source = source;
    this.#end = end;
    this.#branch = branch;
  }

  get length(): number {
    this.#length ??= this.#count();
    return this.#length;
  }

  at(position: unknown): unknown {
    const index = this.#resolve("at", position);
    if (index < 0) return undefined;
    const start = index - (index % WINDOW_EVENTS);
    if (this.#window?.start !== start)
      this.#window = { start, values: this.slice(start, start + WINDOW_EVENTS) };
    return this.#window.values[index - start];
  }

  slice(from: unknown = 0, to?: unknown): unknown[] {
    const start = Math.max(this.#resolve("slice", from), 0);
    const count = (to === undefined ? Infinity : this.#resolve("slice", to)) - start;
    const values: unknown[] = [];
    if (count > 0) for (const value of this.#read(start)) if (values.push(value) === count) break;
    return values;
  }

  find(test: unknown): unknown {
    for (const [value, result] of this.#apply("find", test)) if (result) return value;
    return undefined;
  }

  some(test: unknown): boolean {
    for (const [, result] of this.#apply("some", test)) if (result) return true;
    return false;
  }

  every(test: unknown): boolean {
    for (const [, result] of this.#apply("every", test)) if (!result) return false;
    return true;
  }

  filter(test: unknown): unknown[] {
    const values: unknown[] = [];
    for (const [value, result] of this.#apply("filter", test)) if (result) values.push(value);
    return values;
  }

  map(change: unknown): unknown[] {
    return Array.from(this.#apply("map", change), ([, result]) => result);
  }

  forEach(visit: unknown): void {
    for (const _ of this.#apply("forEach", visit));
  }

  toJSON(): unknown[] {
    return this.slice();
  }

  [Symbol.iterator](): Iterator<unknown> {
    return this.#read(0);
  }

  get [Symbol.toStringTag](): string {
    return "EventList";
  }

  [VIEW](): View {
    return { render: () => this.#render(), follows: this.#branch, costly: !this.#source.filters };
  }

  #render(): Output {
    const moment = toRef(this.#branch?.end ?? this.#end);
    const { filters, rows } = this.#source;
    return {
      kind: "events",
      moment,
      query: filters ? toQuery(moment, filters) : keepRows(this.#backend, rows(moment, 0)),
    };
  }

  #count(): number {
    const { filters } = this.#source;
    if (filters) return this.#backend.call("count_events", { query: toQuery(toRef(this.#end), filters) });
    let count = 0;
    for (const _ of this) count++;
    return count;
  }

  #resolve(call: string, position: unknown): number {
    const index = Math.trunc(readArgument(call, position, aNumber));
    return index < 0 ? index + this.length : index;
  }

  *#read(offset: number): Generator<unknown> {
    const end = toRef(this.#end);
    const { filters, rows } = this.#source;
    if (filters) {
      for (const event of readEvents(this.#backend, toQuery(end, filters), { offset }))
        yield toEvent(this.#backend, event);
    } else {
      let index = 0;
      for (const row of rows(end, 0)) if (index++ >= offset) yield row.value;
    }
  }

  *#apply(call: string, given: unknown): Generator<[value: unknown, result: unknown]> {
    const callback = readArgument(call, given, aFunction);
    let index = 0;
    for (const value of this) yield [value, callback(value, index++)];
  }
}

documented(EventList.prototype, "EventList");

// Makes `list[3]` mean `list.at(3)`: a name that the class lacks is looked up here.
Object.setPrototypeOf(
  EventList.prototype,
  new Proxy(
    {},
    {
      get: (target, name, list: EventList) =>
        typeof name === "string" && /^\d+$/.test(name)
          ? list.at(Number(name))
          : Reflect.get(target, name, list),
    },
  ),
);
