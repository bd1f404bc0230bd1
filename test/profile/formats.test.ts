import { readFileSync } from "node:fs";
import fc from "fast-check";
import { parseHTML } from "linkedom";
import { expect, test } from "vitest";
import { createFlame, layOutFlame, weigh } from "../../display/flame.ts";
import { drawFlameSvg } from "../../display/flame-svg.ts";
import { describeProfile, formatFolded, parseFolded, rankFunctions } from "../../display/folded.ts";
import { cutIntoPieces } from "../../server/director/install.ts";
import { openBinary } from "../../server/profile/binary.ts";
import { parsePerfMap } from "../../server/profile/symbols.ts";

const SEEDED = { seed: 5 };
const someStacks = fc.array(
  fc.record({
    path: fc
      .array(fc.constantFrom("a", "a 1", "ab", "e_[k]"), { minLength: 2, maxLength: 6 })
      .map((frames) => frames.join(";")),
    samples: fc.nat(50),
    baseline: fc.integer({ min: 1, max: 50 }),
  }),
  { minLength: 1 },
);

test("folded stacks read back as they were written, with spaces and numbers in names", () => {
  fc.assert(
    fc.property(someStacks, (stacks) => {
      expect(parseFolded(formatFolded(stacks, true), true)).toEqual(stacks);
      expect(parseFolded(formatFolded(stacks, false), false)).toEqual(
        stacks.map((each) => ({ ...each, baseline: 0 })),
      );
    }),
    SEEDED,
  );
});

test("every box lies within its parent, and is as wide as its share", () => {
  fc.assert(
    fc.property(someStacks, fc.boolean(), (stacks, isInverted) => {
      const root = createFlame(stacks, isInverted);
      const boxes = layOutFlame(root);
      const orient = (frames) => (isInverted ? frames.reverse() : frames);
      const spell = (node) => (node.parent ? `${spell(node.parent)}${node.frame};` : "");
      expect(boxes.length).toBeGreaterThan(2);
      for (const { node, left, width } of boxes.slice(1)) {
        const parent = boxes.find((box) => box.node === node.parent);
        const own = stacks.filter(({ path }) =>
          `${orient(path.split(";")).join(";")};`.startsWith(spell(node)),
        );
        expect(width).toBeCloseTo(own.reduce((sum, stack) => sum + weigh(stack), 0) / weigh(root), 9);
        expect(left).toBeGreaterThanOrEqual(parent.left);
        expect(left + width).toBeLessThanOrEqual(parent.left + parent.width + 1e-9);
      }
    }),
    SEEDED,
  );
});

test("a function that calls itself counts once towards its total", () => {
  expect(rankFunctions(parseFolded("c;p;main;f;f 3\nc;p;main;f;g 1\n", false), false)).toEqual([
    { name: "f", self: 3, total: 4 },
    { name: "g", self: 1, total: 1 },
    { name: "main", self: 0, total: 4 },
  ]);
});

test("names stay text in the SVG", () => {
  const name = '</title><script>alert("&")</script>';
  const { document } = parseHTML(
    drawFlameSvg([{ path: `c;p;${name}`, samples: 1, baseline: 0 }], false, name),
  );
  expect(document.querySelector("script")).toBeNull();
  expect(document.querySelector("text").textContent).toBe(name);
});

test("a summary tells of lost samples", () => {
  const summary = { samples: 2000, lost: 7, frequency: 1000, from: { vtime: 1 }, to: { vtime: 4 } };
  expect(describeProfile(summary)).toBe("2,000 samples (7 lost), 2.000 s of CPU in 3.000 s");
});

test("perf maps of V8 and of the JVM are read, and a reused address has its latest name", () => {
  const find = parsePerfMap(
    "1000 100 JS:~old a.js:1\n0x0000000000002000 0x0000000000000010 int Main.run(int)\nf80 100 JS:*new a.js:2\n",
  );
  expect([0x1010, 0x1090, 0x200f, 0x2010].map((address) => find(address)?.name)).toEqual([
    "new a.js:2",
    "old a.js:1",
    "int Main.run(int)",
    undefined,
  ]);
});

test("a damaged program never fails a report", async () => {
  const whole = readFileSync("/bin/true");
  const place = fc.oneof(
    fc.nat(800),
    fc.nat(whole.length - 1),
    fc.nat(2000).map((back) => whole.length - 1 - back),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(place, fc.nat(255)), { maxLength: 300, size: "max" }),
      async (damage) => {
        const bytes = Buffer.from(whole);
        for (const [at, value] of damage) bytes[at] = value;
        const binary = await openBinary(bytes, "/bin/true", async () => undefined);
        for (let offset = 0; offset < bytes.length; offset += 97)
          expect(binary.describe(offset).address).toBeTypeOf("number");
      },
    ),
    SEEDED,
  );
});

test("a tool's files are cut into inputs that fit the inbox and leave nothing out", () => {
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 1, max: 9_000_000 })), (sizes) => {
      const inputs = cutIntoPieces(sizes.map((size, index) => ({ path: `${index}`, digest: "", size })));
      const arrived = sizes.map(() => 0);
      for (const pieces of inputs) {
        expect(pieces.reduce((sum, { start, end }) => sum + end - start, 0)).toBeLessThan(2_000_000);
        for (const { path, start, end } of pieces) {
          expect(start).toBe(arrived[path]);
          arrived[path] = end;
        }
      }
      expect(arrived).toEqual(sizes);
    }),
    SEEDED,
  );
});
