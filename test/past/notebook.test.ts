import { expect, test } from "vitest";
import { createFixedBackend, createRunner, evaluate, START } from "../language/support.ts";

const at = (step) => ({ id: `h-${step}`, input_hash: "h", step, vtime: step / 10 });
const TRACE = {
  events: [1, 2, 2, 4].map((step, index) => ({
    moment: at(step),
    vtime: step / 10 - 0.05 + index / 1000,
    container: "a",
    pid: 1,
    tid: 1 + (index % 2),
    text: `save(${index})`,
    fields: { arguments: [index] },
    stack: 0,
  })),
  stacks: [[{ function: "save", file: "a.c", line: 3 }]],
};
const CALLS = `${START}branch.wait(1)\nfound = calls({from: moment, to: branch, container: "a", function: "save"})\n`;

function createBackend() {
  const backend = createFixedBackend([[2, "a", "saved"]]);
  const bytes = Buffer.from(JSON.stringify(TRACE));
  const file = { id: "0", name: "trace.json", size: bytes.length };
  const results = {
    trace_calls: file,
    find_last_write: file,
    read_file: { base64: bytes.toString("base64") },
  };
  return { ...backend, call: (name, args) => results[name] ?? backend.call(name, args) };
}

test.each([
  ["[found.length, found[3].frames[0].line, found.at(-1).moment.id]", [4, 3, "h-4"]],
  ["found.map((event, index) => event.tid + index).join()", "1,3,3,5"],
  ["found.filter((event) => event.tid === 2).contains({output_text: '(3'}).map((e) => e.arguments)", [[3]]],
  ["found.fold((sum, event) => [[sum], sum + event.tid], 0).map((sum) => sum)", [0, 1, 3, 4]],
  ["found.up_to(branch.end.rewind_to(0.3)).length", 3],
  [
    "found.union(environment.events).map((e) => e.output_text)",
    ["save(0)", "save(1)", "save(2)", "saved", "save(3)"],
  ],
  ["environment.events.with_last({call: found}).up_to(branch)[0].last_call.arguments", [2]],
])("a traced list is an array and an event set: %s", (code, value) => {
  expect(evaluate(`${CALLS}print(${code})`, createBackend())).toEqual([value]);
});

test("a traced list prints as a log whose lines lead to their moments", () => {
  const backend = createBackend();
  const [output] = createRunner(backend)(`${CALLS}print(found.excludes({output_text: "(0"}))`).outputs;
  expect(
    backend.select(output.query).map(({ moment, output_text }) => `${moment.id} ${output_text}`),
  ).toEqual(["h-2 save(1)", "h-2 save(2)", "h-4 save(3)"]);
});

test.each([
  ['last_write({moment, container: "a", pid: 1})', /either `symbol` or `address`/],
  [
    'last_write({moment, container: "a", pid: 1, address: "rounds"})',
    /`address` must be an address in the process/,
  ],
  ["stacks({event: 3})", /`event` must be an event that is a line/],
  ["environment.profiler.report({from: moment})", /`to` is missing/],
  ['environment.profiler.report({from: moment, to: moment, mode: "idle"})', /one of "cpu", "wall"/],
])("%s names its mistake", (code, message) => {
  expect(() => evaluate(START + code, createBackend())).toThrow(message);
});
