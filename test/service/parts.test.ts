import { expect, test } from "vitest";
import { parseEventQuery } from "../../server/runs/event-query.ts";
import { excludeFromFaults } from "../../server/runs/exclusions.ts";
import { findListed } from "../../server/runs/images.ts";
import { readSettings } from "../../server/runs/settings.ts";

const DIGEST = `@sha256:${"a".repeat(64)}`;

test.each([
  ["app:v1", [], ["r.io/team/app:v1"], "r.io/team/app:v1"],
  ["app", [], ["r.io:5000/app"], "r.io:5000/app"],
  ["app:v1", [], [`r.io/app${DIGEST}`], `r.io/app${DIGEST}`],
  ["app:v1", [], ["r.io/app:v2"], "r.io/app:v2"],
  ["app:v1", [], ["r.io/app:v2", "r.io/app:v1"], "r.io/app:v1"],
  ["app:v1", [], ["r.io/app:v2", "r.io/app:v3"], undefined],
  ["app:v1", ["app:v2"], ["r.io/app:v2"], undefined],
  ["app:v1", [], ["r.io/myapp:v1"], undefined],
  [`app${DIGEST}`, [], ["r.io/app:v1"], undefined],
])("%s, beside %j, with antithesis.images %j, is %s", (name, others, listed, expected) => {
  expect(findListed(name, [name, ...others], listed)).toBe(expected);
});

test("a query is read by its form, and none of its code runs", () => {
  expect(parseEventQuery('contains({output_text: "a"}).matches({"container": "b"})').filters).toEqual([
    { matches: { container: "b" } },
    { contains: { output_text: "a" } },
  ]);
  expect(parseEventQuery('filter(ev => ev.moment.input_hash == "abc")').timelines).toEqual(["abc"]);
  const refused = [
    "",
    "1",
    "matches(",
    "filter(ev => globalThis.ran = true)",
    "matches({stream: (globalThis.ran = 'x')})",
    "matches({other: 'x'})",
    "map(x)",
    "a.matches({})",
  ];
  for (const query of refused)
    expect(() => parseEventQuery(query), query).toThrow(/This service takes chains/);
  expect(globalThis).not.toHaveProperty("ran");
});

test("fault_exclusions spares the containers that it matches", () => {
  const containers = [{ name: "db-1" }, { name: "client" }];
  expect(excludeFromFaults({ containers }, "^cli")).toBe(1);
  expect(containers).toEqual([
    { name: "db-1" },
    { name: "client", spared: expect.arrayContaining(["kill", "partition"]) },
  ]);
});

test("a wrong setting is named, but never quoted", () => {
  const wrong = {
    API_KEY: "hush",
    SMTP_URL: "http://a:hush@b",
    PUBLIC_URL: "https://a/hush",
    MAX_DURATION: "90",
    MAX_MEMORY: "hush",
    MAX_LAUNCHES: "0",
    REGISTRY: "Hush hush",
  };
  for (const [name, value] of Object.entries(wrong))
    expect(() => readSettings({ [`MULTIVERSE_${name}`]: value })).toThrow(
      new RegExp(`^MULTIVERSE_${name} must be (?!.*hush)`),
    );
  expect(() => readSettings({ MULTIVERSE_SMTP_URL: "smtp://b" })).toThrow(/MULTIVERSE_MAIL_FROM/);
});
