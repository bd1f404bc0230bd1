// The readers of runtimes must end, and must not throw, whatever a guest's memory holds.
import fc from "fast-check";
import { expect, test } from "vitest";
import { Memory } from "../../server/observe/memory.ts";
import { findBlob, listScopes as listJavaScopes } from "../../server/observe/runtimes/jvm/code-cache.ts";
import { findLine } from "../../server/observe/runtimes/jvm/methods.ts";
import { JavaHeap } from "../../server/observe/runtimes/jvm/objects.ts";
import { Jvm } from "../../server/observe/runtimes/jvm/structs.ts";
import { readFrame } from "../../server/observe/runtimes/python/code.ts";
import { findLayout } from "../../server/observe/runtimes/python/layout.ts";
import { findTranslatedOffset, listScopes } from "../../server/observe/runtimes/v8/code.ts";
import { createLineIndexes, describeFunction } from "../../server/observe/runtimes/v8/functions.ts";
import { Heap } from "../../server/observe/runtimes/v8/heap.ts";

const SEEDED = { seed: 1, numRuns: 150 };

/** One page at address 0, of a few words over and over, so that pointers lead in circles and counts are huge. */
const word = fc.oneof(
  fc.bigInt(0n, 64n).map((slot) => 8n * slot),
  fc.bigInt(0n, 64n).map((slot) => 8n * slot + 1n),
  fc.bigInt(0n, 40n).map((integer) => integer << 32n),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
);
const memories = fc.array(word, { minLength: 1, maxLength: 9 }).map((words) => {
  const page = Buffer.alloc(4096);
  for (let index = 0; index < 512; index++) page.writeBigInt64LE(words[index % words.length], 8 * index);
  return new Memory((address) => (address === 0 ? page : undefined));
});

test("a Python frame of nonsense has a short name or none", () => {
  const check = (memory) => {
    expect(readFrame(memory, findLayout(12), 8, true)?.name.length ?? 0).toBeLessThanOrEqual(2048);
  };
  fc.assert(fc.property(memories, check), SEEDED);
});

test("a version of Python that we do not know is not read", () => {
  const described = Buffer.concat([Buffer.from("xdebugpy")], 1024);
  expect([10, 14, 15].map((minor) => findLayout(minor, described) !== undefined)).toEqual([
    false,
    true,
    false,
  ]);
});

test("a JVM of nonsense has few inlined methods", () => {
  const fields = { has: () => true, get: (name) => ({ offset: 8 * name.length, size: 8, isSigned: true }) };
  const check = (memory) => {
    const jvm = new Jvm(memory, { fields, sizes: { get: () => 16 } });
    const blob = findBlob(jvm, 100) ?? { address: 8, code: 0 };
    expect(listJavaScopes(jvm, blob, 100).length).toBeLessThanOrEqual(64);
    findLine(jvm, 8, 5);
    new JavaHeap(jvm).follow(8, "java.lang.Thread", "parkBlocker");
  };
  fc.assert(fc.property(memories, check), SEEDED);
});

test("a V8 heap of nonsense has few inlined functions, with short names", () => {
  const layout = {
    types: { shared: 0, scope: 0, script: 0 },
    shared: { name: 16, script: 32 },
    scope: { firstVariableIndex: 3 },
    script: { name: 16, source: 8 },
    bytecode: { positions: 32, data: 56 },
    code: { optimization: 16, positions: 24 },
    optimization: { shared: 6, literals: 2, inlinedCalls: 7 },
    bytecodeSizes: Buffer.alloc(600),
  };
  const check = (memory) => {
    const [heap, code] = [new Heap(memory, layout), { object: 9, distance: 100 }];
    expect(listScopes(heap, code).length).toBeLessThanOrEqual(65);
    expect(describeFunction(heap, 9, 5, createLineIndexes()).name.length).toBeLessThanOrEqual(1024);
    findTranslatedOffset(heap, code, 9);
  };
  fc.assert(fc.property(memories, check), SEEDED);
});

test("a JavaScript string that is joined to itself is not read", () => {
  const page = Buffer.alloc(4096);
  // The string is at 0, and its map at 64.
  for (const [at, value] of [
    [0, 65],
    [12, 5],
    [16, 1],
    [24, 1],
    [76, 1],
  ])
    page.writeUInt32LE(value, at);
  expect(new Heap(new Memory(() => page), {}).readString(1, 100)).toBeUndefined();
});
