import fc from "fast-check";
import { expect, test } from "vitest";
import { compareWords } from "../../src/state/log/difference.ts";

const join = (pieces, keeps) => pieces.flatMap((piece) => (keeps(piece) ? piece.text : []));

test("only the words that differ are marked", () => {
  const sides = compareWords("deposit 38: wrote balance 2039", "deposit 38: then wrote balance 2092");
  expect(sides.map((pieces) => join(pieces, ({ differs }) => differs).map((text) => text.trim()))).toEqual([
    ["2039"],
    ["then", "2092"],
  ]);
});

test("no text is lost, and what is left unmarked is the same on both sides", () => {
  const line = fc.string({ unit: fc.constantFrom("a", "b ", ":", "é", "😀"), maxLength: 400, size: "max" });
  const property = fc.property(line, line, (left, right) => {
    const sides = compareWords(left, right);
    expect(sides.map((pieces) => join(pieces, () => true).join(""))).toEqual([left, right]);
    const [a, b] = sides.map((pieces) => join(pieces, ({ differs }) => !differs).join(""));
    expect(a).toBe(b);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});
