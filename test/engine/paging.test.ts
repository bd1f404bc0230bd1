import fc from "fast-check";
import { expect, test } from "vitest";
import { fitInPage, PAGE_CHARACTERS, slicePage } from "../../server/mcp/paging.ts";

test("pages are bounded, and together hold every item in order", () => {
  const property = fc.property(fc.array(fc.nat(9000), { maxLength: 60, size: "max" }), (sizes) => {
    const all = sizes.map((size, index) => ({
      index,
      text: "x".repeat(size),
      list: Array(size % 100).fill("y"),
    }));
    const seen = [];
    for (let offset = 0; offset !== undefined; ) {
      const { items, next_offset } = slicePage(all, offset);
      expect(JSON.stringify(items).length).toBeLessThanOrEqual(PAGE_CHARACTERS + 2);
      seen.push(...items.map(({ index }) => index));
      offset = next_offset;
    }
    expect(seen).toEqual([...sizes.keys()]);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test("one huge value is shortened to fit, and says what it lost", () => {
  const text = JSON.stringify(fitInPage({ details: Array(200).fill(Array(200).fill("z".repeat(300))) }));
  expect(text.length).toBeLessThanOrEqual(PAGE_CHARACTERS);
  expect(text).toMatch(/\(\d+ more\)/);
});
