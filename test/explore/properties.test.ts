import fc from "fast-check";
import { expect, test } from "vitest";
import { PROPERTY_TYPES } from "../../protocol/exploration.ts";
import { observeStep } from "../../server/director/events.ts";
import { declareBuiltIns } from "../../server/explore/built-ins.ts";
import { beginEffort } from "../../server/explore/effort.ts";
import { describeExploration, tallyAll } from "../../server/explore/exploration.ts";
import { observe } from "../../server/explore/observations.ts";
import { listProperties, tallyCheck } from "../../server/explore/properties.ts";
import { beginSearch } from "../../server/explore/search.ts";
import { judgeEffort } from "../../server/explore/warnings.ts";
import { formatHtml, formatJson, formatJunit, formatText } from "../../server/reports/triage-report.tsx";

const at = (step) => ({ id: `a-${step}`, input_hash: "a", step, vtime: step });
const read = (kind, fields, step = 0, more = {}) =>
  observe({ index: step, kind, moment: at(step), source: { name: "x", container: "app" }, fields, ...more });

function judge(observations, isPartial = false) {
  const tallies = new Map();
  for (const seen of observations) if (seen.is === "check") tallyCheck(tallies, seen);
  return listProperties(tallies, { isPartial });
}

const FACTS = {
  ...{ system: "s", seed: 0, rollouts: 9, seconds: 1, virtual_seconds: 90, edges: 0, warnings: [] },
  ...{ faults: 3, faults_by_kind: { clog: 1, kill: 2 }, commands: 4, evaluations: 5, cpu_shares: {} },
};

const RULES = {
  Always: ["always", true, (seen) => seen.length > 0 && !seen.includes(false)],
  AlwaysOrUnreachable: ["always", false, (seen) => !seen.includes(false)],
  Sometimes: ["sometimes", true, (seen) => seen.includes(true)],
  Reachable: ["reachability", true, (seen) => seen.length > 0],
  Unreachable: ["reachability", false, (seen) => seen.length === 0],
};

test("each type of assertion passes by its own rule, however its record names the type", () => {
  const cases = [fc.constantFrom(...PROPERTY_TYPES), fc.array(fc.boolean(), { maxLength: 4 }), fc.boolean()];
  const check = (type, conditions, byName) => {
    const [assert_type, must_hit, passes] = RULES[type];
    const record = { message: "m", ...(byName ? { display_type: type } : { assert_type, must_hit }) };
    const records = [
      { hit: false, condition: false },
      ...conditions.map((condition) => ({ hit: true, condition })),
    ];
    const seen = records.flatMap((rest, step) =>
      read("assertion", { antithesis_assert: { ...record, ...rest } }, step),
    );
    expect(judge(seen)).toMatchObject([
      { name: "m", type, status: passes(conditions) ? "passed" : "failed" },
    ]);
  };
  fc.assert(fc.property(...cases, check), { seed: 1, numRuns: 500 });
});

test("a property keeps its first example and counterexample, with their details", () => {
  const location = { file: "a.c", begin_line: 7 };
  const seen = [true, false, false, true].flatMap((condition, step) =>
    read(
      "assertion",
      { antithesis_assert: { message: "m", display_type: "Always", condition, location, details: { step } } },
      step,
    ),
  );
  expect(judge(seen)).toMatchObject([
    {
      held: 2,
      missed: 2,
      example: { moment: at(0) },
      counterexample: { moment: at(1), container: "app", location: "a.c:7", details: { step: 1 } },
    },
  ]);
});

test("a malformed record breaks a property, and no record throws", () => {
  const keys = ["antithesis_assert", "antithesis_guidance", "antithesis_coverage"];
  const check = (key, value) =>
    void expect(judge(read("sdk", { [key]: value }))).toMatchObject([
      { name: "No unreadable SDK records", verdict: "broken" },
    ]);
  fc.assert(fc.property(fc.constantFrom(...keys), fc.jsonValue(), check), { seed: 1 });
  const unsure = { antithesis_assert: { message: "m", display_type: "Always" } };
  expect(read("assertion", unsure)[0].cause.title).toMatch(/wrong condition/);
});

test("guidance scores left minus right, or the booleans that are true", () => {
  const score = (guidance_type, maximize, guidance_data) =>
    read("sdk", { antithesis_guidance: { message: "m", guidance_type, maximize, guidance_data } })[0].score;
  expect(score("numeric", true, { left: 5, right: 2 })).toBe(3);
  expect(score("numeric", false, { left: 5, right: 2 })).toBe(-3);
  expect(score("numeric", true, { left: "Infinity", right: 2 })).toBe(Number.MAX_VALUE);
  const guidance_data = { left: null, right: "NaN" };
  expect(
    read("sdk", {
      antithesis_guidance: { message: "m", guidance_type: "numeric", maximize: true, guidance_data },
    }),
  ).toEqual([]);
  expect(score("boolean", true, { a: true, b: false, c: true })).toBe(2);
});

test("the built-in properties fail for what the system did, and not for what was done to it", () => {
  const templates = [{ name: "t", commands: [{ name: "c" }] }];
  const finished = (command_return_code, more) =>
    read("composer", { task_status: "finished", command: "t/c", command_return_code, ...more });
  const died = (container_exit_code, more) => read("meta", { event: "died", container_exit_code, ...more });
  const failed = (...seen) =>
    judge([...declareBuiltIns({ templates }), ...seen.flat()])
      .filter(({ status }) => status === "failed")
      .map(({ name }) => name);

  expect(failed()).toEqual(["t/c succeeds at least once"]);
  expect(
    failed(finished(0), finished(137, { killed: true }), died(0), died(137, { injected: true })),
  ).toEqual([]);
  expect(failed(finished(0), finished(1))).toEqual(["t/c never fails"]);
  expect(failed(finished(0), died(1))).toEqual(["No unexpected container exits"]);
  expect(failed(finished(0), died(139))).toEqual(["No crashes", "No unexpected container exits"]);
  expect(failed(finished(0), read("meta", { event: "oom" }))).toEqual(["No out-of-memory kills"]);
  const output_text = "app[71]: segfault at 0 ip 0000000000401000 sp 00007ffc error 6";
  expect(failed(finished(0), read("journal", undefined, 0, { output_text }))).toEqual(["No crashes"]);
});

test("the reports tell what broke from what a search stopped short of", async () => {
  const seen = [
    { message: "a late one", display_type: "Reachable", hit: false },
    { message: "a rare one", display_type: "Sometimes", condition: false },
    { message: "the bug", display_type: "Always", condition: false },
  ].flatMap((antithesis_assert) => read("assertion", { antithesis_assert }));
  const [stopped, whole] = [true, false].map((isPartial) => ({
    ...FACTS,
    properties: judge(seen, isPartial),
  }));
  const debug = () => "open it";
  const list = (report) =>
    JSON.parse(formatJson(report)).properties.map(({ status, verdict }) => `${status} ${verdict}`);

  expect(list(stopped)).toEqual(["failed broken", "failed undecided", "failed undecided"]);
  expect(list(whole)).toEqual(["failed broken", "failed unmet", "failed unmet"]);
  const text = formatText(stopped, debug);
  expect(text.match(/^[a-z]+(?= {2})|open it/gim)).toEqual(["BROKEN", "open it", "undecided", "undecided"]);
  expect(text).toContain("1 of 3 properties broke; 2 not reached before the search stopped.");
  expect(formatText(whole, debug)).toContain("1 of 3 properties broke; 2 unmet.");
  expect(formatJunit(stopped, debug)).toMatch(/failures="1".*skipped="2".*<failure.*<skipped.*<skipped/s);
  expect(formatJunit(whole, debug)).toMatch(/failures="3".*skipped="0"/);
  expect((await formatHtml(stopped, debug)).match(/class="badge bad"/g)).toHaveLength(1);
});

test("a system's text stays text in the reports", async () => {
  const message = '<script>"&\u0001\ud800';
  const properties = judge(
    read("assertion", { antithesis_assert: { message, display_type: "Unreachable", details: { message } } }),
  );
  const report = { ...FACTS, properties, warnings: [message] };
  expect(await formatHtml(report, () => message)).not.toContain("<script");
  expect(formatJunit(report, () => message).replaceAll("\n", "")).not.toMatch(
    /<script|&[^#]|[\p{Cc}\p{Cs}]/u,
  );
});

test("NaN and the infinities are read wherever they stand, and so is a record in another file or on stderr", () => {
  const line = '{"antithesis_assert":{"a":[NaN,-Infinity],"b":"NaN \\" Infinity"}}\n';
  const records = [
    { type: "sink", tag: "/app/sdk.jsonl", data: Buffer.from(line) },
    { type: "sink", tag: "/app/other.json", data: Buffer.from(line) },
    { type: "stderr", tag: "main/app/", data: Buffer.from(`libvoidstar could not open sdk.jsonl: ${line}`) },
  ];
  const event = {
    kind: "assertion",
    fields: { antithesis_assert: { a: ["NaN", "-Infinity"], b: 'NaN " Infinity' } },
  };
  expect(observeStep({ records }).events).toMatchObject([event, event, event]);
});

test("a property that passed without being reached is not shown as passed", async () => {
  const antithesis_assert = { message: "m", display_type: "AlwaysOrUnreachable", hit: false };
  const report = { ...FACTS, properties: judge(read("assertion", { antithesis_assert })) };
  expect(await formatHtml(report, () => "")).not.toContain('class="badge good"');
  expect(formatJunit(report, () => "")).toContain('<skipped message="never reached"/>');
  expect(formatText(report, () => "")).toBe(`unreached  m  [AlwaysOrUnreachable: never reached]

None of 1 properties broke; 1 never reached.
9 rollouts in 1 s, 90 virtual s, 3 faults (2 kill, 1 clog), 4 test commands, 5 evaluations.
`);
});

test.each([
  [{}, {}, undefined],
  [{ faults: 0, faults_by_kind: {} }, { allowed_faults: [] }, /none is turned on.*faults: \[/],
  [{}, { allowed_faults: ["threads"], has_default_faults: true }, /but thread pauses.*faults: \[/],
  [{}, { allowed_faults: ["node", "disk", "pause"] }, /^No disk or pause fault/],
  [{ rollouts: 1 }, {}, /^Little was tested/],
  [{ evaluations: 0 }, {}, /^No assertion was evaluated/],
  [
    { cpu_shares: { calm: 0.02, spins: 0.95 } },
    { sampled_seconds: 9 },
    /idle: spins used 95%\. .*busy-waits/,
  ],
])("a search with %j and %j warns of %s", (facts, effort, warning) => {
  const counted = { ...beginEffort(), allowed_faults: ["network", "kill"], ...effort };
  const warnings = judgeEffort({ ...FACTS, properties: [], ...facts }, counted);
  expect(warnings).toEqual(warning ? [expect.stringMatching(warning)] : []);
});

function explore(observations, rollouts = 9) {
  const [search, effort] = [beginSearch(at(5), false), beginEffort()];
  const exploration = {
    ...FACTS,
    rollouts,
    search,
    effort,
    tallies: new Map(),
    warnings: [],
    obstacles: {},
    sdks: {},
  };
  tallyAll(exploration, observations.flat());
  return describeExploration(exploration);
}

const assert = (message, display_type, condition) =>
  read("assertion", { antithesis_assert: { message, display_type, condition } });

test.each([
  [/wait_for_setup/, [read("sdk", { antithesis_setup: {} }, 9)]],
  [/both Always and Sometimes/, [assert("m", "Sometimes", false), assert("m", "Always", true)]],
  [
    /catalog/,
    [read("sdk", { antithesis_sdk: { language: { name: "Python" } } }), assert("m", "Always", true)],
  ],
  [/SDK reported an error: no/, [read("sdk", { antithesis_error: { message: "no" } })]],
  [/Set-up goes on/, [read("meta", { event: "warning", message: "Set-up goes on" })]],
  [
    /the rest are left out/,
    Array.from({ length: 30 }, (_, n) => read("meta", { event: "died", container_exit_code: n })),
  ],
])("the report warns of %s", (warning, observations) => {
  expect(explore(observations).warnings[0]).toMatch(warning);
});

test("a container that announces itself again after a restart is no cause for a warning", () => {
  const announcements = [4, 9].map((step) => read("sdk", { antithesis_setup: {} }, step));
  expect(explore(announcements).warnings.join()).not.toContain("wait_for_setup");
});

test("no flood of properties hides one that breaks, and nothing passes before the first rollout", () => {
  const flood = Array.from({ length: 10_001 }, (_, n) => ({
    is: "check",
    name: `${n}`,
    type: "Unreachable",
    moment: at(0),
  }));
  const { properties } = explore([flood, assert("late", "Always", false)], 0);
  expect(properties.slice(0, 2).map(({ name, verdict }) => [name, verdict])).toEqual([
    ["late", "broken"],
    ["0", "undecided"],
  ]);
});
