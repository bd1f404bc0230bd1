import fc from "fast-check";
import { expect, test } from "vitest";
import { parseAnsi, toAnsi, toCss } from "../../display/ansi.ts";
import { describeEvent, findJson } from "../../display/events.ts";
import { renderMarkdown, renderWithoutLinks } from "../../display/markdown.ts";
import { toTable } from "../../display/table.ts";

const pieces = [
  "\x1b",
  "[",
  "]",
  "m",
  "K",
  ";",
  "38",
  "48",
  "5",
  "2",
  "999",
  "31",
  "\x07",
  "\x9b",
  "\r",
  "a",
  '"',
];
const lines = fc
  .array(fc.constantFrom(...pieces), { maxLength: 30, size: "max" })
  .map((parts) => parts.join(""));

test("colour codes colour, as grep and 256-colour programs write them", () => {
  expect(parseAnsi("a\x1b[01;31m\x1b[Kb\x1b[m\x1b[Kc\x1b[38;5;196md\r")).toEqual([
    { text: "a", style: {} },
    { text: "b", style: { bold: true, color: 1 } },
    { text: "c", style: {} },
    { text: "d", style: { color: "#ff0000" } },
  ]);
});

test("other escapes and reversed text are shown, not obeyed", () => {
  const [{ text }] = parseAnsi("\x1b[2J\x1b]0;title\x07a\rb\u202egpj.exe");
  expect(text).toBe("\\x1b[2J\\x1b]0;title\\x07a\\x0db\\u202egpj.exe");
});

test("whatever a line holds, only colours reach a terminal or a style", () => {
  const property = fc.property(lines, (line) => {
    const spans = parseAnsi(line);
    expect(
      toAnsi(spans)
        .replaceAll("\x1b[", "<")
        .replace(/<[\d;]*m/g, ""),
    ).not.toMatch(/[\p{Cc}<]/u);
    for (const { style } of spans) expect(toCss(style)).toMatch(/^[\w\s:;,.%#()-]*$/);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("Markdown makes no element that loads or runs anything", () => {
  const html = renderMarkdown(
    "<script>x</script> ![a](https://example.com/a) [b](javascript:x) [c](/files/1)",
  );
  expect(html.match(/<\w+/g)).toEqual(["<p", "<a"]);
  expect(html).toContain('rel="noopener noreferrer"');
  expect(renderWithoutLinks("[a](https://example.com) <https://example.com>")).not.toContain("<a");
});

test("JSON is found after a prefix, and a stray brace is not JSON", () => {
  expect(findJson({ output_text: 'INFO {"a": [1]}' })).toEqual({ a: [1] });
  expect(findJson({ output_text: "if (x) {" })).toBeUndefined();
});

test.each([
  [{ antithesis_setup: { status: "complete" } }, "set-up is complete"],
  [{ antithesis_sdk: { language: { name: "Go" }, sdk_version: "0.7.0" } }, "Go SDK 0.7.0"],
  [{ antithesis_guidance: { message: "m", guidance_data: { a: true } } }, 'guidance "m" {"a":true}'],
  [{ antithesis_coverage: { module: "app", edges: [1, 2] } }, "covered 2 new edges of app"],
  [{ antithesis_coverage: null }, "antithesis_coverage: null"],
  [{ a: 1, b: 2 }, '{"a":1,"b":2}'],
])("the SDK record %j reads as: %s", (fields, text) => {
  expect(describeEvent({ kind: "sdk", source: { name: "antithesis_sdk" }, fields }).text).toBe(text);
});

test("a field that a notebook added to an event is not lost in our words for it", () => {
  const describe = (fields) =>
    describeEvent({ kind: "meta", source: { name: "containers_meta" }, fields }).text;
  expect(describe({ event: "start" })).toBe("container started");
  expect(describe({ event: "start", late: 2 })).toBe('{"event":"start","late":2}');
});

test("only flat records make a table, and a missing field leaves a gap", () => {
  expect(toTable([{ a: 1 }, { b: null }])).toEqual({
    columns: ["a", "b"],
    rows: [
      ["1", ""],
      ["", "null"],
    ],
  });
  expect([[], [1], [{ a: {} }], "text"].map(toTable)).toEqual(Array(4).fill(undefined));
});

test("a container's hooks and warnings read as sentences, and trouble stands out", () => {
  const describe = (fields) =>
    describeEvent({ kind: "meta", source: { name: "meta" }, fields: { name: "db", ...fields } });
  expect([
    describe({ event: "hook", hook: "pre_stop", hook_exit_code: 0 }),
    describe({ event: "hook", hook: "post_start", hook_exit_code: 3 }),
    describe({ event: "disk_full", message: "The disk is full." }),
  ]).toEqual([
    { origin: "db", text: "pre_stop hook exited with 0", tone: "note" },
    { origin: "db", text: "post_start hook exited with 3", tone: "alarm" },
    { origin: "db", text: "The disk is full.", tone: "alarm" },
  ]);
});
