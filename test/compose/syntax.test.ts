// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Compose's variables look like templates
import fc from "fast-check";
import { expect, test } from "vitest";
import { MultiverseError } from "../../protocol/errors.ts";
import { parseEnvFile } from "../../server/compose/files/env-file.ts";
import { interpolate } from "../../server/compose/files/interpolate.ts";
import { createTally } from "../../server/compose/files/limits.ts";
import { splitWords } from "../../server/compose/project/read-command.ts";
import { readBytes, readDate, readDuration } from "../../server/compose/project/units.ts";
import { place } from "./support.ts";

const seeded = { seed: 3, numRuns: 500 };
const variables = new Map(Object.entries({ SET: "v", EMPTY: "" }));
const expand = (text) => interpolate(text, variables, place, () => {});
const split = (text) => splitWords(text, place, () => {});
const parseEnv = (text, raw = false) =>
  Object.fromEntries(
    parseEnvFile(text, { path: "/.env", raw }, { variables, tally: createTally(), notify() {} }),
  );
const awkward = fc.string({ unit: fc.constantFrom(..."ab é$ {}:-?+'\"\\#=\n;`()") });

test.each([
  ["$SET ${SET}x $UNSET.", "v vx ."],
  ["${SET:-d} ${EMPTY:-d} ${UNSET:-d}", "v d d"],
  ["${SET-d} ${EMPTY-d} ${UNSET-d}", "v  d"],
  ["${SET:+r} ${EMPTY:+r} ${UNSET:+r}", "r  "],
  ["${SET+r} ${EMPTY+r} ${UNSET+r}", "r r "],
  ["${SET:?no}${EMPTY?no}${SET:-${UNSET?unused}}", "vv"],
  ['${UNSET:-${EMPTY:-$SET}} ${UNSET:-{"a":{"b":1}}}', 'v {"a":{"b":1}}'],
  ["$$SET $${SET} $1 $(date) $", "$SET ${SET} $1 $(date) $"],
])("%s interpolates to %j", (text, expected) => expect(expand(text)).toBe(expected));

test("a missing required variable and a malformed one are errors", () => {
  expect(() => expand("${EMPTY:?give $SET}")).toThrow("EMPTY needs a value (give v). Set it");
  for (const text of ["${", "${}", "${1}", "${SET/a/b}", "${SET"])
    expect(() => expand(text)).toThrow("$$ for a dollar");
});

test("doubling its dollar signs protects any text", () => {
  fc.assert(
    fc.property(awkward, (text) => expand(text.replaceAll("$", () => "$$")) === text),
    seeded,
  );
});

test("an env file has comments, quotes, escapes and variables", () => {
  const text = [
    "# comment",
    "export A = one # comment",
    "B=a#b",
    "C='$A\\n'",
    'D="$A\\t\\$A',
    'more" # comment',
    "E: ${SET}",
    "SET",
    "UNSET",
    "F=",
  ].join("\n");
  expect(parseEnv(text)).toEqual({
    A: "one",
    B: "a#b",
    C: "$A\\n",
    D: "one\t$A\nmore",
    E: "v",
    SET: "v",
    F: "",
  });
  expect(parseEnv('A="$SET" # kept', true)).toEqual({ A: '"$SET" # kept' });
  expect(() => parseEnv('A="1\n2"\nB="open')).toThrow("/.env:3: The quote");
  expect(() => parseEnv("A=1\ntwo words=2")).toThrow("/.env:2: Expected NAME=value");
});

test("any text survives double quotes in an env file", () => {
  fc.assert(
    fc.property(awkward, (text) => parseEnv(`A="${text.replace(/["\\$]/g, "\\$&")}"`).A === text),
    seeded,
  );
});

test("any words survive quoting in a command", () => {
  const join = (words) => words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
  fc.assert(
    fc.property(fc.array(awkward), (words) => expect(split(join(words))).toEqual(words) && true),
    seeded,
  );
});

test("a command ends at a shell operator, with a notice", () => {
  const notices = [];
  expect(splitWords('echo "a && b" && rm', place, (_, text) => notices.push(text))).toEqual([
    "echo",
    "a && b",
  ]);
  expect(notices).toEqual([expect.stringContaining('"&& rm" is dropped')]);
});

test("no text makes a parser fail with anything but an error for users", () => {
  const property = fc.property(
    awkward,
    fc.constantFrom(expand, split, (text) => parseEnv(`A=${text}`)),
    (text, parse) => {
      try {
        parse(text);
      } catch (error) {
        expect(error).toBeInstanceOf(MultiverseError);
      }
    },
  );
  fc.assert(property, { ...seeded, numRuns: 3000 });
});

test("sizes, durations and dates read as in Docker and ISO 8601", () => {
  const readAll = (read, texts) => texts.map((value) => read({ value, place }));
  expect(readAll(readBytes, ["100", "1k", "1.5MB", "2GiB"])).toEqual([100, 1024, 1.5 * 2 ** 20, 2 ** 31]);
  expect(readAll(readDuration, ["0", "1m30s", "1.5h", "250ms"])).toEqual([0, 90, 5400, 0.25]);
  expect(readAll(readDate, ["1970-01-02", "1970-01-02T00:01", "1970-01-02 02:00:00+02:00"])).toEqual([
    86_400, 86_460, 86_400,
  ]);
  for (const text of ["2027-02-30", "01/02/2027", ""])
    expect(() => readAll(readDate, [text])).toThrow("a date such as");
});
