import type { MomentRef } from "../../../protocol/history.ts";
import type { Backend } from "../../backend.ts";
import { listFields, reshape, toEvent } from "./event.ts";
import { compareRows, type Row, type Source } from "./source.ts";

/** For one event of history, each source's row, or undefined where a source lacks the event. */
type Versions = (Row | undefined)[];

/** Merges several sources in the order of history, with only one row of each source in memory at a time. */
function* align(
  sources: Source[],
  end: MomentRef,
  seen: number,
): Generator<[first: Row, versions: Versions]> {
  const iterators = sources.map((source) => source.rows(end, seen)[Symbol.iterator]());
  const heads: Versions = iterators.map((iterator) => iterator.next().value);
  for (;;) {
    const first = heads.reduce((best, row) => (row && (!best || compareRows(row, best) < 0) ? row : best));
    if (!first) return;
    const versions = heads.map((row) => (row && compareRows(row, first) === 0 ? row : undefined));
    yield [first, versions];
    for (const [index, row] of versions.entries()) if (row) heads[index] = iterators[index].next().value;
  }
}

/** Keeps the events whose versions pass `keep`. Each row comes from the first source that has the event. */
export function combineRows(sources: Source[], keep: (versions: Versions) => unknown): Source {
  return {
    *rows(end, seen) {
      for (const [first, versions] of align(sources, end, seen)) if (keep(versions)) yield first;
    },
  };
}

export function distinctRows(sources: Source[]): Source {
  return {
    *rows(end) {
      let best: { row: Row; rank: number } | undefined;
      for (const [row, versions] of align(sources, end, 0)) {
        const rank = versions.indexOf(row);
        const later = best && best.row.origin.moment.vtime !== row.origin.moment.vtime;
        if (best && later) yield best.row;
        if (!best || later || rank < best.rank) best = { row, rank };
      }
      if (best) yield best.row;
    },
  };
}

export function withLast(backend: Backend, source: Source, named: Map<string, Source>): Source {
  const names = [...named.keys()];
  return {
    *rows(end) {
      const last: Record<string, unknown> = {};
      for (const [, [own, ...others]] of align([source, ...named.values()], end, 0)) {
        for (const [index, row] of others.entries()) if (row) last[`last_${names[index]}`] = row.value;
        if (own) yield reshape(backend, own, { ...listFields(own), ...last });
      }
    },
  };
}

export function withNext(
  backend: Backend,
  source: Source,
  named: Map<string, Source>,
  timeout = Infinity,
): Source {
  const names = [...named.keys()];
  return {
    *rows(end) {
      let waiting: Row[] = [];
      let emitted = 0;
      const answer = (earlier: Row, next: Row, with_next_type: string) => {
        const fields = { ...listFields(next), last_event: earlier.value, with_next_type };
        return reshape(backend, next, fields, [...next.path, emitted++]);
      };
      function* expire(now: number): Generator<Row> {
        while (waiting.length > 0 && waiting[0].origin.moment.vtime + timeout < now) {
          const earlier = waiting.shift() as Row;
          yield answer(earlier, createTimeout(backend, earlier, end, timeout), "timeout");
        }
      }
      for (const [first, [own, ...others]] of align([source, ...named.values()], end, 0)) {
        yield* expire(first.origin.moment.vtime);
        const next = others.find(Boolean);
        if (next) {
          emitted = 0;
          for (const earlier of waiting) yield answer(earlier, next, names[others.indexOf(next)]);
          waiting = [];
        }
        if (own) waiting.push(own);
      }
      yield* expire(end.vtime);
    },
  };
}

/** Makes the event that marks a timeout. It sorts after every real event of the step at which the time ran out. */
function createTimeout(backend: Backend, { origin }: Row, end: MomentRef, timeout: number): Row {
  const moment = backend.call("rewind", { moment: end.id, vtime: origin.moment.vtime + timeout });
  const event = { index: Number.MAX_SAFE_INTEGER, kind: origin.kind, moment, source: { name: "with_next" } };
  return { origin: event, path: [], value: toEvent(backend, event) };
}
