import fc from "fast-check";
import { expect, test } from "vitest";
import { matchBlocks } from "../../src/state/notebook/blocks.ts";
import { declareGlobals } from "../../src/views/editor/globals.ts";
import { parseCells } from "../../workers/cells.ts";

const cells = (...texts) => parseCells(texts.join("\n\n")).cells;
const ids = (blocks) => blocks.map((block) => block.id);

test("a cell keeps its identity when it is edited, moved, or pushed down", () => {
  const before = matchBlocks([], [], cells("a()", "b()", "c()"));
  const [a, b, c] = ids(before);
  expect(ids(matchBlocks(before, [], cells("a()", "b(`", "c()")))).toEqual([a, b, c]);
  expect(ids(matchBlocks(before, [], cells("c()", "a()", "b()")))).toEqual([c, a, b]);
  expect(ids(matchBlocks(before, [], cells("z()", "a()", "b()", "c()"))).slice(1)).toEqual([a, b, c]);
});

test("two cells that are joined and split again are the same two", () => {
  const before = matchBlocks([], [], cells("a()", "b()"));
  const joined = matchBlocks(before, [], cells("a()\nb()"));
  expect(ids(matchBlocks(joined, [before[1]], cells("a()", "b()")))).toEqual(ids(before));
});

test("no two cells ever share an identity", () => {
  const notebooks = fc.array(fc.constantFrom("a()", "b()", "/** c */")).map((texts) => cells(...texts));
  const property = fc.property(notebooks, notebooks, (first, second) => {
    expect(new Set(ids(matchBlocks(matchBlocks([], [], first), [], second))).size).toBe(second.length);
  });
  fc.assert(property, { seed: 1 });
});

test("bare assignments are declared for completion, even above a half-typed line", () => {
  const declared = declareGlobals(cells("[e, m] = prepare()\nm.x = 1", "b = m.branch()\nb."));
  expect(declared).toBe("var [e, m] = prepare();\nvar b = m.branch();");
});
