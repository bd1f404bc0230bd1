import fc from "fast-check";
import { expect, test } from "vitest";
import { buildLanes } from "../../src/state/timeline/lanes.ts";
import { fitSpan, listTicks, zoom } from "../../src/views/timeline/scale.ts";

const at = (input_hash, vtime) => ({ id: `${input_hash}-${vtime}`, input_hash, step: vtime, vtime });
const boot = (end) => ({
  input_hash: "root",
  from: null,
  tip: at("root", end),
  input: { type: "boot" },
  marks: [],
});
const command = (name, from, end) => ({
  input_hash: name,
  from,
  tip: at(name, end),
  input: { type: "command", container: "app", script: name },
  marks: [],
});
const branch = (name, moment) => ({ name, type: "branch", moment });
const outline = (lanes) => lanes.map(({ label, hashes, parent }) => [label, hashes.join(" "), parent]);

//  root ──────┬──────a────b──   main
//         │   └─late──
//         └─early─
const tree = [
  boot(10),
  command("a", at("root", 10), 12),
  command("b", at("a", 12), 14),
  command("early", at("root", 3), 5),
  command("late", at("root", 6), 8),
];

test("a chain of commands is one lane, and the latest fork lies nearest", () => {
  expect(outline(buildLanes(tree, [branch("main", at("b", 14))]))).toEqual([
    ["main", "root a b", undefined],
    ["late in app", "late", 0],
    ["early in app", "early", 0],
  ]);
});

test("a fork from the end of a named branch gets its own lane", () => {
  const lanes = buildLanes(tree.slice(0, 3), [branch("main", at("a", 12)), branch("other", at("b", 14))]);
  expect(outline(lanes)).toEqual([
    ["main", "root a", undefined],
    ["other", "b", 0],
  ]);
});

test("only the histories that lead to the given moments are kept, and only that far", () => {
  const lanes = buildLanes(tree, [], { moments: [at("late", 7)] });
  expect(lanes.map(({ hashes, tip }) => [hashes, tip.vtime])).toEqual([[["root", "late"], 7]]);
});

test("a fork for one quick command is a mark on its parent, until it is selected", () => {
  const glance = command("ask", at("root", 4), 4.1);
  const draw = (selected) =>
    buildLanes([boot(10), glance], [], { moments: [at("root", 10), glance.tip], selected });
  expect(draw().map(({ marks }) => marks.map(({ label }) => label))).toEqual([["app $ ask"]]);
  expect(draw(glance.tip).map(({ id }) => id)).toEqual(["root", "ask"]);
});

test("ten thousand keystrokes are one lane with one mark", () => {
  const timelines = [boot(1)];
  for (let key = 0; key < 10_000; key++) {
    const typed = command(`k${key}`, timelines[key].tip, key + 2);
    timelines.push({ ...typed, input: { type: "terminal", container: "app" } });
  }
  expect(buildLanes(timelines, []).map((lane) => lane.marks.length)).toEqual([1]);
});

test("every timeline lies in exactly one lane, below the lane that it forks from", () => {
  const property = fc.property(fc.array(fc.tuple(fc.nat(), fc.nat(2)), { size: "+1" }), (forks) => {
    const timelines = [boot(5)];
    for (const [choice, back] of forks) {
      const { input_hash, tip } = timelines[choice % timelines.length];
      timelines.push(command(`t${timelines.length}`, at(input_hash, tip.vtime - back), tip.vtime + 3));
    }
    const lanes = buildLanes(timelines, []);
    expect(lanes.flatMap((lane) => lane.hashes).sort()).toEqual(timelines.map((t) => t.input_hash).sort());
    for (const [row, { id, parent }] of [...lanes.entries()].slice(1)) {
      expect(parent).toBeLessThan(row);
      expect(lanes[parent].hashes).toContain(timelines.find((t) => t.input_hash === id).from.input_hash);
    }
  });
  fc.assert(property, { seed: 1 });
});

test("zooming keeps its centre in place, and ticks are round", () => {
  const span = zoom({ from: 0, to: 10 }, 10, 5);
  expect(span).toEqual({ from: 4.5, to: 5.5 });
  expect(listTicks(span, 3).map(({ label }) => label)).toEqual(["4.5 s", "5.0 s", "5.5 s"]);
});

test("the view fits the forks and named moments, and leaves a long set-up out", () => {
  const whole = { from: 1, to: 100 };
  expect(fitSpan(whole, 50, [90, 95])).toEqual({ from: 85, to: 100 });
  expect(fitSpan(whole, 50, [])).toEqual({ from: 48, to: 100 });
  expect(fitSpan(whole, 100, [98])).toEqual({ from: 96, to: 100 });
  expect(fitSpan(whole, 100, [])).toEqual(whole);
});
