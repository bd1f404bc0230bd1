import fc from "fast-check";
import { expect, test } from "vitest";
import { createFixedBackend, createRunner, evaluate, START } from "./support.ts";

const LINES = [
  [1, "a", "ask 1"],
  [2, "b", "ask 2"],
  [2, "a", "reply 1"],
  [5, "b", "ask 3"],
  [40, "b", "reply 3"],
  [41, "a", "ask 4"],
];
const SETS = `${START}all = environment.events
asks = all.contains({output_text: "ask"})
replies = all.contains({output_text: "reply"})
a = all.matches({container: "a"})
`;

/** Gives the events of a set after ten seconds, each mapped by `view`. */
function read(set, view = "e.output_text", lines = LINES) {
  return evaluate(
    `${SETS}branch.wait(10)\nprint(${set}.up_to(branch).map(e => ${view}))`,
    createFixedBackend(lines),
  )[0];
}

test.each([
  ['asks.matches({container: "b", stream: "info"})', ["ask 2", "ask 3"]],
  ['all.not_matches({container: "b", output_text: "ask 2"}).matches({source: "b"})', ["ask 3", "reply 3"]],
  ['all.excludes({output_text: "ask"})', ["reply 1", "reply 3"]],
  ["all.filter(e => e.moment.vtime > 1)", ["reply 3", "ask 4"]],
  [
    'a.map(e => ({output_text: e.output_text.toUpperCase()})).contains({output_text: "ASK", container: "a"})',
    ["ASK 1", "ASK 4"],
  ],
  ["replies.union(a)", ["ask 1", "reply 1", "reply 3", "ask 4"]],
  ["all.intersect(asks, a)", ["ask 1", "ask 4"]],
  ["asks.difference(a)", ["ask 2", "ask 3"]],
  ["replies.distinct_by_moment(asks)", ["ask 1", "reply 1", "ask 3", "reply 3", "ask 4"]],
])("%s holds %j", (set, texts) => {
  expect(read(set)).toEqual(texts);
});

test("map, flatmap and narrow reshape events, which keep their moment", () => {
  expect(read("replies.map(e => e.add_fields({n: 1}))", "[e.n, e.output_text]")).toEqual([
    [1, "reply 1"],
    [1, "reply 3"],
  ]);
  expect(read('replies.flatmap(e => e.output_text.split(" ")).union(replies.difference(all))', "e")).toEqual([
    "reply",
    "1",
    "reply",
    "3",
  ]);
  expect(read('replies.map(e => ({n: 1, m: 2})).narrow(["n"])', "[e, e.moment.vtime]")).toEqual([
    [{ n: 1 }, 0.2],
    [{ n: 1 }, 4],
  ]);
});

test("fold carries a state, which starts afresh at every reading", () => {
  const source =
    "counted = asks.fold((s, e) => [++s.n % 2 ? [] : [e.add_fields({n: s.n})], s], {n: 0})\nbranch.wait(10)\nfor (_ of [1, 2]) print(counted.up_to(branch).map(e => e.n))";
  expect(evaluate(SETS + source, createFixedBackend(LINES))).toEqual([
    [2, 4],
    [2, 4],
  ]);
  expect(() => read("all.fold(n => n + 1, 0)")).toThrow("must return [events to emit, next state], not 1.");
});

test("with_last adds the latest event so far, which may be the event itself", () => {
  expect(
    read(
      "asks.with_last({ask: asks, reply: replies})",
      "[e.last_ask?.output_text, e.last_reply?.output_text]",
    ),
  ).toEqual([
    ["ask 1", null],
    ["ask 2", null],
    ["ask 3", "reply 1"],
    ["ask 4", "reply 3"],
  ]);
});

test("with_next gives the nearest later event, or a timeout", () => {
  const view = "[e.last_event.output_text, e.with_next_type, e.moment.vtime]";
  const quick = [
    ["ask 1", "reply", 0.2],
    ["ask 2", "reply", 0.2],
  ];
  expect(read("asks.with_next({reply: replies})", view)).toEqual([...quick, ["ask 3", "reply", 4]]);
  expect(read("asks.with_next({reply: replies}, 1)", view)).toEqual([
    ...quick,
    ["ask 3", "timeout", 1.5],
    ["ask 4", "timeout", 5.1],
  ]);
});

test("the set verbs agree with logic on any history", () => {
  const line = fc.tuple(
    fc.integer({ min: 1, max: 9 }),
    fc.constantFrom("a", "b"),
    fc.constantFrom("ask", "reply"),
  );
  const property = fc.property(fc.array(line), (unsorted) => {
    const lines = unsorted
      .toSorted((x, y) => x[0] - y[0])
      .map(([step, name, text], n) => [step, name, `${text} ${n}`]);
    const where = (keep) =>
      lines.filter(([, name, text]) => keep(name === "a", text.startsWith("ask"))).map((each) => each[2]);
    expect(read("a.union(asks)", undefined, lines)).toEqual(where((x, y) => x || y));
    expect(read("a.intersect(asks)", undefined, lines)).toEqual(where((x, y) => x && y));
    expect(read("a.difference(asks)", undefined, lines)).toEqual(where((x, y) => x && !y));
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test("the server counts and filters what it can, without sending events", () => {
  const backend = createFixedBackend(LINES);
  expect(
    evaluate(`${SETS}branch.wait(10)\nprint(asks.matches({container: "a"}).up_to(branch).length)`, backend),
  ).toEqual([2]);
  expect(backend.calls.map(({ name }) => name)).toEqual(["prepare", "wait", "count_events"]);
});

test.each(["all", "all.filter(() => true)"])("a long list of %s reads like an array", (set) => {
  const lines = Array.from({ length: 6000 }, (_, n) => [1, "a", String(n)]);
  const source = `branch.wait(1)\nlist = ${set}.up_to(branch)\nn = e => e && Number(e.output_text)
print(list.length, n(list[0]), n(list[1000]), n(list.at(-1)), n(list[6000]), list.slice(999, 1001).map(n))
print([...list].every((e, i) => n(e) === i), n(list.find(e => n(e) > 5)), list.some(e => n(e) < 0), list.filter(e => n(e) % 2).length)`;
  expect(evaluate(SETS + source, createFixedBackend(lines))).toEqual([
    [6000, 0, 1000, 5999, null, [999, 1000]],
    [true, 6, false, 3000],
  ]);
});

test("printed events follow their branch, while code sees them as of now", () => {
  const backend = createFixedBackend(LINES);
  const source =
    "branch.wait(1)\nlist = replies.map(e => ({n: 1})).up_to(branch)\nprint(list, replies.up_to(branch), replies.up_to(branch.end))\n\nbranch.wait(9)\nprint(list.length)";
  const { outputs } = createRunner(backend)(SETS + source);
  expect(
    outputs.slice(0, 3).map(({ query }) => backend.select(query).map((e) => e.output_text ?? e.fields)),
  ).toEqual([[{ n: 1 }, { n: 1 }], ["reply 1", "reply 3"], ["reply 1"]]);
  expect(outputs[3].value).toBe(1);
});

test.each(["replies", "replies.fold((s, e) => [[e], s])"])(
  "wait_until stops at each new event of %s, and fails without moving",
  (set) => {
    const wait = `print(branch.wait_until({until: ${set}, timeout: 60}).output_text, branch.end.vtime)\n\n`;
    const { values, errors } = createRunner(createFixedBackend(LINES))(
      `${SETS}${wait.repeat(3)}print(branch.end.vtime)`,
    );
    expect(values).toEqual([["reply 1", 0.2], ["reply 3", 4], 4]);
    expect(errors).toMatchObject([
      { code: "timeout", message: expect.stringContaining("within 60 virtual seconds") },
    ]);
  },
);
