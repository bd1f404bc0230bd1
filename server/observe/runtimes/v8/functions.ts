// Names a JavaScript function, and turns a position in its script into a line.
import { LRUCache } from "lru-cache";
import { findLastAtMost } from "../../../profile/cursor.ts";
import type { RawFrame } from "../../../profile/frame-table.ts";
import { type Heap, toInteger } from "./heap.ts";

const MOST_NAME_LENGTH = 1024;
const MOST_SOURCE_LENGTH = 16 << 20;
/** The items of a `ScopeInfo` follow its map, and this one is the number of its variables. */
const SCOPE = { items: 8, countIndex: 2 };
/** A scope with this many variables has their names in one table, and not one by one. */
const MANY_VARIABLES = 75;

/** Where each line of a script begins, by a key that changes when the collector moves the script. */
export type LineIndexes = LRUCache<string, number[]>;

export function createLineIndexes(): LineIndexes {
  return new LRUCache({ maxSize: MOST_SOURCE_LENGTH, sizeCalculation: (starts) => starts.length + 1 });
}

/** A compiled function has its name in its `ScopeInfo`, after its variables, and then the name that V8 inferred. */
function readName(heap: Heap, shared: number): string | undefined {
  const scope = heap.get(shared, heap.layout.shared.name);
  if (!heap.is(scope, "scope")) return heap.readString(scope, MOST_NAME_LENGTH);
  const getItem = (index: number): number => heap.get(scope, SCOPE.items + 8 * index);
  const count = toInteger(getItem(SCOPE.countIndex));
  const index = heap.layout.scope.firstVariableIndex + (count < MANY_VARIABLES ? count : 1) + count;
  const name = heap.readString(getItem(index), MOST_NAME_LENGTH);
  return name || heap.readString(getItem(index + 2), MOST_NAME_LENGTH);
}

function findLine(heap: Heap, script: number, position: number, indexes: LineIndexes): number | undefined {
  const source = heap.get(script, heap.layout.script.source);
  const key = `${script} ${source} ${heap.get(source, 8)}`;
  let starts = indexes.get(key);
  if (!starts) {
    const text = heap.readString(source, MOST_SOURCE_LENGTH) ?? "";
    starts = [0];
    for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", end + 1)) starts.push(end + 1);
    starts.push(text.length + 1);
    indexes.set(key, starts);
  }
  const lines = starts;
  const line = findLastAtMost(lines.length, (index) => lines[index], position) + 1;
  return line > 0 && line < lines.length ? line : undefined;
}

/** `position` counts characters from the start of the script. Without `indexes` the frame gets no line. */
export function describeFunction(
  heap: Heap,
  shared: number,
  position: number,
  indexes?: LineIndexes,
): RawFrame {
  const found = heap.get(shared, heap.layout.shared.script);
  const script = heap.is(found, "script") ? found : Number.NaN;
  return {
    kind: "script",
    name: readName(heap, shared) || "(anonymous)",
    file: heap.readString(heap.get(script, heap.layout.script.name), MOST_NAME_LENGTH) || undefined,
    line: indexes && script && position >= 0 ? findLine(heap, script, position, indexes) : undefined,
  };
}
