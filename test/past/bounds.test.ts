// The logic of the views that needs no VM: the backward search, and what happens when the guest lies.
import fc from "fast-check";
import { expect, test } from "vitest";
import { findLast } from "../../server/observe/find-last.ts";
import { indexBtf } from "../../server/observe/kernel/btf.ts";
import { DIRECT_MAP, Kernel } from "../../server/observe/kernel/kernel.ts";
import { listInTree } from "../../server/observe/kernel/maple-tree.ts";
import { Memory } from "../../server/observe/memory.ts";
import { Tracer, toGuestNumber } from "../../server/observe/views/trace.ts";
import { unlessMalformed } from "../../server/profile/cursor.ts";

const SEEDED = { seed: 1, numRuns: 200 };

/** A replay in which a watch hits at every `period`-th clock of each run of writes. */
function createReplay(runs) {
  const cpu = { clock: 0 };
  const findNext = ({ first, count, period }) => {
    const index = Math.max(0, Math.floor((cpu.clock - first) / period) + 1);
    return index < count ? first + index * period : Number.POSITIVE_INFINITY;
  };
  const past = {
    guest: { cpu },
    hits: 0,
    findMoment: () => ({ ns: 0 }),
    estimateClock: (ns) => ns,
    async goToClock(clock) {
      cpu.clock = clock;
    },
    async run({ at, watches }) {
      const next = watches ? Math.min(...runs.map(findNext)) : Number.POSITIVE_INFINITY;
      cpu.clock = Math.min(next, at);
      if (next > at) return { type: "time" };
      past.hits++;
      return { type: "watch" };
    },
  };
  return past;
}

test("the backward search finds the very last hit, and looks at few of millions", async () => {
  const run = fc.record({
    first: fc.integer({ min: 1, max: 2e9 }),
    count: fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 1e7 })),
    period: fc.integer({ min: 1, max: 5000 }),
  });
  const [all, seams] = [fc.array(run, { maxLength: 4 }), fc.option(fc.nat(2e9), { nil: undefined })];
  const property = fc.asyncProperty(all, fc.nat(2e9), seams, async (runs, until, seam) => {
    const past = createReplay(runs);
    const lasts = runs
      .filter(({ first }) => first <= until)
      .map(
        ({ first, count, period }) =>
          first + period * Math.min(count - 1, Math.floor((until - first) / period)),
      );
    const search = { after: 0, until, seam, probes: { watches: [] }, accept: () => past.guest.cpu.clock };
    expect(await findLast(past, search)).toBe(lasts.length > 0 ? Math.max(...lasts) : undefined);
    expect(past.hits).toBeLessThan(5000);
  });
  await fc.assert(property, SEEDED);
});

test("walks of lists and trees end, whatever the guest's memory holds", () => {
  const FIELDS = { ma_root: [0, 8], link: [16, 16], pivot: [8, 72], slot: [128, 80] };
  const image = {
    requireSymbol: () => 0,
    requireField(path) {
      const [offset, size] = FIELDS[path.split(".")[1]];
      return { offset, size, isSigned: false };
    },
  };
  // Each word is a small number or points back into the one page that there is, so cycles are the rule.
  const word = fc.oneof(
    fc.nat(100),
    fc.nat(15).map((node) => DIRECT_MAP + 256 * node + 0x1e),
    fc.nat(511).map((index) => DIRECT_MAP + 8 * index),
  );
  const property = fc.property(fc.array(word, { minLength: 512, maxLength: 512 }), (words) => {
    const page = Buffer.from(BigInt64Array.from(words, BigInt).buffer);
    const kernel = new Kernel(image, new Memory((address) => (address === 0 ? page : undefined)));
    const items = kernel.list(DIRECT_MAP, "item.link", 100);
    expect(items.length).toBeLessThanOrEqual(100);
    expect(new Set(items).size).toBe(items.length);
    expect(listInTree(kernel, DIRECT_MAP, 0, 2 ** 47).length).toBeLessThanOrEqual(512);
  });
  fc.assert(property, { ...SEEDED, numRuns: 50 });
});

test("a struct that contains itself does not hang the reader of BTF", () => {
  const names = Buffer.from("\0loop\0own\0");
  // One struct of 8 bytes, with an anonymous member of its own type and a member `own` at bit 32.
  const types = Uint32Array.of(1, (4 << 24) | 2, 8, 0, 1, 0, 6, 1, 32);
  const header = Uint32Array.of(0x1eb9f, 24, 0, types.byteLength, types.byteLength, names.length);
  const section = Buffer.concat([Buffer.from(header.buffer), Buffer.from(types.buffer), names]);
  const findField = indexBtf(section);
  expect(findField("loop.own.own")).toEqual({ offset: 8, size: 8, isSigned: false });
  expect(findField("loop.absent")).toBeUndefined();
  expect(unlessMalformed(() => indexBtf(section.subarray(0, 10)))).toBeUndefined();
});

test("memory that cannot be read is NaN or absent, and a huge size reads a bounded amount", () => {
  const memory = new Memory((address) => (address >= 4096 ? Buffer.alloc(4096, 0x61) : undefined));
  expect([memory.word(4090), memory.word(Number.NaN), memory.word(2 ** 60)]).toEqual([NaN, NaN, NaN]);
  expect(memory.text(8190, 4)).toBe("aaaa");
  expect(memory.read(4096, 2 ** 40)).toBeUndefined();
});

test("a number from the guest is exact, or else in hex", () => {
  expect([-1n, 2n ** 53n - 1n, 2n ** 53n, -(2n ** 62n)].map(toGuestNumber)).toEqual([
    -1,
    2 ** 53 - 1,
    "0x20000000000000",
    "0xc000000000000000",
  ]);
});

test("a trace with too many events says when it reached the limit, and what to do", () => {
  const tracer = new Tracer(undefined);
  for (let count = 0; count < 100_000; count++) tracer.add({ vtime: 1 });
  expect(() => tracer.add({ vtime: 2.5 })).toThrow(/at most 100,000 events.*by 2\.500000 s.*`limit`/);
});
