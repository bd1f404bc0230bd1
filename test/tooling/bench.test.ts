import { afterEach, expect, test, vi } from "vitest";
import { report } from "../../bench/report.ts";
import { compare } from "../../bench/row.ts";

afterEach(() => vi.restoreAllMocks());

test("the benchmark prints every row, and its status is 1 only when a target is missed", async () => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  vi.spyOn(console, "error").mockImplementation(() => {});
  const meets = async () => [compare("Quick", 1, 1, 2), compare("No target", 9, 1)];
  const misses = async () => [compare("Slow", 3, 1, 2)];

  expect(await report([misses, meets])).toBe(1);
  expect(log.mock.calls.slice(1).flat()).toEqual([
    "| Slow | 3 ms / 1 ms = 3.00 | at most 2.00 **missed** |",
    "| Quick | 1 ms / 1 ms = 1.00 | at most 2.00 |",
    "| No target | 9 ms / 1 ms = 9.00 |  |",
  ]);
  expect(await report([meets])).toBe(0);
});
