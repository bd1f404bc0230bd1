import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { createGlobals } from "../../workers/api/globals.ts";
import { readDeclarations } from "./read-declarations.ts";
import { writeReference } from "./reference.ts";
import { createFixedBackend, createRunner, START } from "./support.ts";

const text = readFileSync(new URL("../../workers/notebook.d.ts", import.meta.url), "utf8");
const declarations = readDeclarations(text);
const run = (code) => createRunner(createFixedBackend([[0, "a", "line"]]))(START + code);

test("workers/help-topics.json and docs/reference.md are current", async () => {
  await expect(`${JSON.stringify(declarations, null, 2)}\n`).toMatchFileSnapshot(
    "../../workers/help-topics.json",
  );
  await expect(writeReference(declarations)).toMatchFileSnapshot("../../docs/reference.md");
});

test("help() lists every global of the API", () => {
  const replaced = ["Math", "setTimeout", "setInterval"];
  const names = Object.keys(createGlobals(createFixedBackend(), () => {})).filter(
    (name) => !replaced.includes(name),
  );
  expect(
    run("help()")
      .outputs[0].members.map(({ signature }) => signature.split(/\W/)[0])
      .sort(),
  ).toEqual(names.sort());
});

test.each([
  ["Time", "Time"],
  ["Moment", "MomentConstructor"],
  ["moment", "Moment"],
  ["branch", "Branch"],
  ["bash`ls`", "BashFragment"],
  ["bash`ls`.run({branch, container: 'a'})", "Process"],
  ["environment", "Environment"],
  ["environment.containers", "Containers"],
  ["environment.sdk", "Sdk"],
  ["environment.journal", "EventSource"],
  ["environment.host", "Host"],
  ["environment.events", "EventSet"],
  ["environment.events.up_to(moment)", "EventList"],
  ["environment.events.up_to(moment)[0]", "NotebookEvent"],
  ["extract_file({moment, container: 'a', path: '/a'})", "ExtractedFile"],
  ["http({branch, container: 'a', port: 80})", "HttpResponse"],
  ["plot([])", "Plot"],
  ["terminal({moment, container: 'a'})", "Terminal"],
])("help(%s) describes exactly the members that it has", (code, title) => {
  const { outputs } = run(`x = ${code}
help(x)
inherited = Object.getPrototypeOf(x) === Object.prototype ? [] : Object.getOwnPropertyNames(Object.getPrototypeOf(x))
print([...Object.keys(x), ...inherited])`);
  const members = outputs[1].value.filter((name) => !["constructor", "toString", "toJSON"].includes(name));
  // An event set has `length` only to explain that it has none.
  const real = members.filter((name) => title !== "EventSet" || name !== "length");
  expect(outputs[0]).toMatchObject({ kind: "help", title, doc: expect.stringMatching(/\w/) });
  expect(outputs[0].members.map(({ signature }) => signature.split(/\W/)[0]).sort()).toEqual(real.sort());
});

test("help explains functions, methods, their options and plain values, and shows once when printed", () => {
  const { outputs } = run(
    "print(help(bisect))\nhelp(branch.wait)\nhelp(extract_file)\nhelp(42)\nhelp(undefined)",
  );
  expect(outputs).toMatchObject([
    { title: expect.stringMatching(/^bisect\(options: \{ from: .* \}\): Moment$/) },
    {
      title: "wait(duration: Duration | { duration: Duration }): void",
      doc: expect.stringContaining("Lets the system run"),
    },
    { members: expect.arrayContaining([{ signature: "path: string", doc: "The file's absolute path." }]) },
    { title: "42" },
    { title: "undefined" },
  ]);
});

test("every documentation comment of the declaration file is read", () => {
  const entries = declarations.flatMap((each) => [each, ...each.members]);
  expect(entries).toHaveLength(text.match(/\/\*\*/g).length);
});

test("declarations are read whatever their layout", () => {
  expect(
    readDeclarations(
      text.replace(/^ {2}(?=\w|\/\*\*.*\*\/)/gm, "").replaceAll("(options: ", "(\noptions:\n"),
    ),
  ).toEqual(declarations);
});
