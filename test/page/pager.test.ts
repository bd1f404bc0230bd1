import { expect, test } from "vitest";
import { findDifference } from "../../src/state/log/difference.ts";
import { createPager } from "../../src/state/log/pager.ts";

/** A log that answers with at most 30 events, as the server does when they are large. */
function createLog(total, textAt = String, delay = 0) {
  const offsets = [];
  async function read(offset, limit) {
    offsets.push(offset);
    return Array.from({ length: Math.min(limit, 30, total - offset) }, (_, index) => ({
      source: { name: "app" },
      moment: { vtime: offset + index + delay },
      output_text: textAt(offset + index),
    }));
  }
  return { total, read, offsets };
}

test("a pager fills short answers, and forgets what was scrolled past", async () => {
  const pager = createPager(1e6, createLog(1e6).read);
  for (let row = 0; row < 5000; row += 50) await pager.want(row, row + 60);
  expect(pager.get(4999).output_text).toBe("4999");
  const held = Array.from({ length: 6000 }, (_, row) => pager.get(row)).filter(Boolean);
  expect(held.length).toBeLessThanOrEqual(800);
});

test("dragging through a log reads only where the drag began and ended", async () => {
  const log = createLog(1e6);
  const pager = createPager(log.total, log.read);
  await Promise.all([0, 300_000, 600_000, 999_990].map((row) => pager.want(row, row + 40)));
  expect(pager.get(999_999).output_text).toBe("999999");
  expect(log.offsets.filter((offset) => offset >= 100 && offset < 999_900)).toEqual([]);
});

test("the first difference is in what was said, not in when", async () => {
  const changed = createLog(3000, (row) => (row === 2345 ? "other" : String(row)), 0.5);
  expect(await findDifference(createLog(3000), changed, 10)).toBe(2345);
  expect(await findDifference(createLog(3000), createLog(3000, String, 0.5), 10)).toBeUndefined();
  expect(await findDifference(createLog(3000), createLog(20), 10)).toBe(20);
});
