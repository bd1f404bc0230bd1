import fc from "fast-check";
import { expect, test } from "vitest";
import { PROPERTY_TYPES } from "../../protocol/exploration.ts";
import { declareBuiltIns } from "../../server/explore/built-ins.ts";
import { observe } from "../../server/explore/observations.ts";
import { listProperties, tallyCheck } from "../../server/explore/properties.ts";
import { formatHtml, formatJson, formatJunit, formatText } from "../../server/explore/report-formats.ts";

const at = (step) => ({ id: `a-${step}`, input_hash: "a", step, vtime: step });
const read = (kind, fields, step = 0, more = {}) =>
  observe({ index: step, kind, moment: at(step), source: { name: "x", container: "app" }, fields, ...more });

function judge(observations, isPartial = false) {
  const tallies = new Map();
  for (const seen of observations) if (seen.is === "check") tallyCheck(tallies, seen);
  return listProperties(tallies, isPartial);
}

const FACTS = { system: "s", seed: 0, rollouts: 1, seconds: 1, virtual_seconds: 1, edges: 0, warnings: [] };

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

test("a malformed record is a warning, and no record throws", () => {
  const keys = ["antithesis_assert", "antithesis_guidance", "antithesis_coverage"];
  const check = (key, value) => void expect(read("sdk", { [key]: value })).toMatchObject([{ is: "warning" }]);
  fc.assert(fc.property(fc.constantFrom(...keys), fc.jsonValue(), check), { seed: 1 });
  const unsure = { antithesis_assert: { message: "m", display_type: "Always" } };
  expect(read("assertion", unsure)[0].text).toMatch(/wrong condition/);
});

test("guidance scores left minus right, or the booleans that are true", () => {
  const score = (guidance_type, maximize, guidance_data) =>
    read("sdk", { antithesis_guidance: { message: "m", guidance_type, maximize, guidance_data } })[0].score;
  expect(score("numeric", true, { left: 5, right: 2 })).toBe(3);
  expect(score("numeric", false, { left: 5, right: 2 })).toBe(-3);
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
