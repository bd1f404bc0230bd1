import type { Backend } from "../../backend.ts";
import {
  aDuration,
  aFunction,
  aString,
  inputError,
  isRecord,
  optional,
  type Reader,
  readArgument,
  readOptions,
} from "../arguments.ts";
import { aContainerName } from "../container.ts";
import { documented } from "../help.ts";
import { aMoment, Branch } from "../moment.ts";
import { VIEW, type View } from "../view.ts";
import { combineRows, distinctRows, withLast, withNext } from "./combine.ts";
import { listFields } from "./event.ts";
import { EventList } from "./list.ts";
import { querySource } from "./query.ts";
import { aSource, SOURCE, type Source } from "./source.ts";
import { filterRows, flatmapRows, foldRows, mapRows, type TextFields, testText } from "./transform.ts";

export class EventSet {
  readonly #backend: Backend;
  readonly #source: Source;
  /** For the events of a process, that process's branch. Such a set can be printed without `up_to`. */
  readonly #processBranch: Branch | undefined;

  constructor(backend: Backend, source: Source, processBranch?: Branch) {
    this.#backend = backend;
    this.#source = source;
    this.#processBranch = processBranch;
  }

  up_to(end: unknown): EventList {
    const moment = readArgument("up_to", end, aMoment);
    return new EventList(this.#backend, this.#source, moment, end instanceof Branch ? end : undefined);
  }

  matches(fields: unknown): EventSet {
    return this.#keep("matches", readTextFields("matches", fields));
  }

  contains(fields: unknown): EventSet {
    return this.#keep("contains", readTextFields("contains", fields));
  }

  not_matches(fields: unknown): EventSet {
    const wanted = readTextFields("not_matches", fields);
    return this.#derive(filterRows(this.#source, (row) => !testText(row, "matches", wanted)));
  }

  excludes(fields: unknown): EventSet {
    const wanted = readTextFields("excludes", fields);
    return this.#derive(filterRows(this.#source, (row) => !testText(row, "contains", wanted)));
  }

  filter(given: unknown): EventSet {
    const test = readArgument("filter", given, aFunction);
    return this.#derive(filterRows(this.#source, (row) => test(row.value)));
  }

  map(given: unknown): EventSet {
    const change = readArgument("map", given, aFunction);
    return this.#derive(mapRows(this.#backend, this.#source, (row) => change(row.value)));
  }

  flatmap(change: unknown): EventSet {
    return this.#derive(flatmapRows(this.#backend, this.#source, readArgument("flatmap", change, aFunction)));
  }

  fold(step: unknown, initial: unknown): EventSet {
    return this.#derive(
      foldRows(this.#backend, this.#source, readArgument("fold", step, aFunction), initial),
    );
  }

  narrow(fields: unknown): EventSet {
    const names = readArgument("narrow", fields, fieldNames);
    const pick = (all: object) =>
      Object.fromEntries(Object.entries(all).filter(([name]) => names.includes(name)));
    return this.#derive(mapRows(this.#backend, this.#source, (row) => pick(listFields(row))));
  }

  union(...others: unknown[]): EventSet {
    return this.#derive(combineRows(this.#with("union", others), () => true));
  }

  intersect(...others: unknown[]): EventSet {
    return this.#derive(combineRows(this.#with("intersect", others), (versions) => versions.every(Boolean)));
  }

  difference(...others: unknown[]): EventSet {
    return this.#derive(combineRows(this.#with("difference", others), ([, ...rest]) => !rest.some(Boolean)));
  }

  distinct_by_moment(...others: unknown[]): EventSet {
    return this.#derive(distinctRows(this.#with("distinct_by_moment", others)));
  }

  with_last(sets: unknown): EventSet {
    return this.#derive(withLast(this.#backend, this.#source, readArgument("with_last", sets, namedSources)));
  }

  with_next(sets: unknown, timeout?: unknown): EventSet {
    const named = readArgument("with_next", sets, namedSources);
    const seconds =
      timeout === undefined ? undefined : readArgument("with_next, after its sets,", timeout, aDuration);
    return this.#derive(withNext(this.#backend, this.#source, named, seconds));
  }

  get length(): never {
    throw needsEnd();
  }

  [Symbol.iterator](): never {
    throw needsEnd();
  }

  get [Symbol.toStringTag](): string {
    return "EventSet";
  }

  get [SOURCE](): Source {
    return this.#source;
  }

  [VIEW](): View {
    if (!this.#processBranch) throw needsEnd();
    return this.up_to(this.#processBranch)[VIEW]();
  }

  #derive(source: Source): EventSet {
    return new EventSet(this.#backend, source, this.#processBranch);
  }

  #keep(how: "matches" | "contains", wanted: TextFields): EventSet {
    const { filters, once } = this.#source;
    if (filters)
      return this.#derive({ ...querySource(this.#backend, [...filters, { [how]: wanted }]), once });
    return this.#derive(filterRows(this.#source, (row) => testText(row, how, wanted)));
  }

  #with(call: string, others: unknown[]): Source[] {
    return [this.#source, ...others.flat().map((other) => readArgument(call, other, aSource))];
  }
}

documented(EventSet.prototype, "EventSet");

function needsEnd(): Error {
  return inputError(
    "An event set belongs to no one history. Add .up_to(branch) or .up_to(moment) to read it.",
  );
}

function readTextFields(call: string, fields: unknown): TextFields {
  const text = optional(aString);
  const wanted = readOptions(call, fields, {
    output_text: text,
    container: optional(aContainerName),
    stream: text,
    source: text,
  });
  if (wanted.stream === "stdout" || wanted.stream === "stderr") {
    throw inputError(`${call} knows stdout as the stream "info", and stderr as "error".`);
  }
  return wanted;
}

const fieldNames: Reader<string[]> = {
  expected: 'an array of field names, such as ["output_text"]',
  read: (value) =>
    Array.isArray(value) && value.every((name) => typeof name === "string") ? value : undefined,
};

const namedSources: Reader<Map<string, Source>> = {
  expected: "an object of event sets, such as {death: environment.containers.meta_events}",
  read(value) {
    const entries = isRecord(value)
      ? Object.entries(value).map(([name, set]) => [name, aSource.read(set)] as const)
      : [];
    if (entries.length === 0 || entries.some(([, source]) => !source)) return undefined;
    return new Map(entries as [string, Source][]);
  },
};
