import { expect, test } from "vitest";
import { createFixedBackend, createRunner, START } from "../language/support.ts";

function open() {
  const backend = createFixedBackend();
  const run = createRunner(backend);
  const sent = (name) => backend.calls.filter((call) => call.name === name).map(({ args }) => args);
  return { run: (code) => run(START + code), sent };
}

const PUT = 'put_file({branch, container: "a", path: "/f",';

test("put_file asks the server each time the cell runs, since the file may have changed", () => {
  const { run, sent } = open();
  for (const _ of [1, 2]) expect(run(`${PUT} from: "f"})\nprint(branch.end.id)`).values).toEqual(["h-1"]);
  expect(sent("put_file").map(({ source }) => source)).toEqual([{ from: "f" }, { from: "f" }]);
});

test("put_file takes text, bytes and modes in each of their forms", () => {
  const { run, sent } = open();
  run(`${PUT} content: "é", mode: "0755"})
${PUT} content: [195, 169], mode: 0o755})
${PUT} content: Uint8Array.of(0, 195, 169).subarray(1), mode: "755"})
${PUT} content: ""})`);
  const same = { source: { base64: "w6k=" }, mode: 0o755 };
  expect(sent("put_file")).toMatchObject([same, same, same, { source: { base64: "" } }]);
});

test.each([
  ["", "either `content`"],
  ['content: "", from: "f"', "either `content`"],
  ["content: [256]", "`content` must be a string, or bytes"],
  ['content: "", mode: 755', "in octal, such as 0o755"],
  ['content: "", mode: "rwx"', "in octal, such as 0o755"],
])("put_file with {%s} says what is wrong", (options, message) => {
  expect(open().run(`${PUT} ${options}})`).errors[0].message).toContain(message);
});

test("http sends an object as JSON, moves the branch, and reads the answer in each form", () => {
  const { run, sent } = open();
  const { values } = run(`answer = http({branch, container: "a", port: "80", path: "x", body: {word: "é"}})
print([branch.end.id, answer.json(), answer.text(), answer.bytes().length])
print(answer)`);
  expect(sent("http")).toMatchObject([
    { port: 80, method: "POST", path: "/x", headers: { "Content-Type": "application/json" } },
  ]);
  expect(values).toEqual([
    ["h-1", { word: "é" }, '{"word":"é"}', 13],
    { status: 200, headers: {}, text: '{"word":"é"}' },
  ]);
});

test.each([
  ["port: 70000})", "`port` must be a number from 1 to 65535"],
  ['port: 80, path: "http://a/"})', "without a scheme or host"],
  ['port: 80, body: "<html>"}).json()', 'with status 200, is not JSON but "<html>"'],
])("http({…, %s says what is wrong", (rest, message) => {
  expect(open().run(`http({branch, container: "a", ${rest}`).errors[0].message).toContain(message);
});
