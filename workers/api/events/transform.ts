import type { Backend } from "../../backend.ts";
import { type Callback, inputError, isRecord } from "../arguments.ts";
import { describeBriefly } from "../inspect.ts";
import { listFields, reshape } from "./event.ts";
import type { Row, Source } from "./source.ts";

export interface TextFields {
  output_text?: string;
  container?: string;
  stream?: string;
  source?: string;
}

export function filterRows(source: Source, test: (row: Row) => unknown): Source {
  return {
    once: source.once,
    *rows(end, seen) {
      for (const row of source.rows(end, seen)) if (test(row)) yield row;
    },
  };
}

/** Tests a row as the server's `matches` and `contains` filters would, for sets that the server cannot compute. */
export function testText(row: Row, how: "matches" | "contains", wanted: TextFields): boolean {
  const fields = listFields(row);
  const source = isRecord(fields.source) ? fields.source : row.origin.source;
  const actual = {
    output_text: fields.output_text,
    container: source.container,
    stream: source.stream,
    source: source.name,
  };
  return Object.entries(wanted).every(([name, part]) => {
    const text = actual[name as keyof TextFields];
    return typeof text === "string" && (how === "matches" ? text === part : text.includes(part));
  });
}

export function mapRows(backend: Backend, source: Source, change: (row: Row) => unknown): Source {
  return {
    once: source.once,
    *rows(end, seen) {
      for (const row of source.rows(end, seen)) yield reshape(backend, row, change(row));
    },
  };
}

export function flatmapRows(backend: Backend, source: Source, change: Callback): Source {
  return {
    *rows(end, seen) {
      for (const row of source.rows(end, seen)) yield* spread(backend, row, change(row.value));
    },
  };
}

export function foldRows(backend: Backend, source: Source, step: Callback, initial: unknown): Source {
  return {
    *rows(end) {
      // A set may be read many times, and `step` may alter its state, so each reading starts from a copy.
      let state = copyData(initial);
      for (const row of source.rows(end, 0)) {
        const result = step(state, row.value);
        if (!Array.isArray(result) || result.length !== 2) {
          throw inputError(
            `The function given to fold must return [events to emit, next state], not ${describeBriefly(result)}.`,
          );
        }
        state = result[1];
        yield* spread(backend, row, result[0]);
      }
    },
  };
}

function spread(backend: Backend, row: Row, result: unknown): Row[] {
  const values = Array.isArray(result) ? result : result === undefined || result === null ? [] : [result];
  return values.map((value, index) => reshape(backend, row, value, [...row.path, index]));
}

/** Copies plain data deeply. Unlike `structuredClone`, it keeps moments and functions as they are. */
function copyData(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyData);
  if (value instanceof Set) return new Set(value);
  if (value instanceof Map) return new Map([...value].map(([key, item]) => [key, copyData(item)]));
  if (!isRecord(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyData(item)]));
}
