import { expect, test } from "vitest";
import { scanPython } from "../../server/compose/catalog/python.ts";

// Java's catalog needs a compiler, so test/sdks checks it.
const scan = (source) => scanPython(source).map(({ type, message, place }) => `${place} ${type} ${message}`);

test.each([
  ["from antithesis.assertions import always", "always"],
  ["from antithesis.assertions import (\n  sometimes,  # one\n  always as holds,\n)", "holds"],
  ["from antithesis.assertions import *", "always"],
  ["import os, antithesis.assertions", "antithesis.assertions.always"],
  ["import antithesis.assertions as check", "check.always"],
  ["from antithesis import random, assertions", "assertions.always"],
  ["try: from ..vendor.assertions import \\\n always\nexcept ImportError: pass", "always"],
])("an assertion is found after %j", (imports, name) => {
  expect(scan(`${name}(f(a, b) > [1, 2][0], "m", {"k": "v"})\n${imports}\n`)).toEqual(["1 Always m"]);
});

test("a message is read as Python reads it, and one that is computed is known to be", () => {
  const source = String.raw`from antithesis.assertions import *
reachable('it\'s \x41\u00e9\n' r"\d", {})
always_less_than(a, max(b, c), ("two "
    """parts"""), None)
unreachable(details={}, message="named")
sometimes(x, f"at {x}", {})
always_or_unreachable(x, "a" + b, {})
`;
  expect(scan(source)).toEqual([
    "2 Reachable it's Aé\n\\d",
    "3 Always two parts",
    "5 Unreachable named",
    "6 Sometimes undefined",
    "7 AlwaysOrUnreachable undefined",
  ]);
});

test("what only looks like an assertion is left alone", () => {
  const source = `from antithesis.assertions import always
"""
from antithesis.assertions import reachable
always(x, "in a string", {})
"""
# always(x, "in a comment", {})
other.always(x, "another's method", {})
reachable("never imported", {})
def always(self, message): pass
`;
  expect(scan(source)).toEqual([]);
});
