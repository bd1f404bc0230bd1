// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are notebooks
import { expect, test } from "vitest";
import { rememberResults } from "../../workers/remember.ts";
import { createFixedBackend, createRunner, evaluate, START } from "./support.ts";

test("a bare assignment is global, and so are functions and classes", () => {
  const source =
    "a = 1;\n({b, c: [d]} = {b: 2, c: [3]})\nfunction f() { return a }\nclass K { set() { e = 5 } }\n\na = 4\nnew K().set()\nprint([b, d, f(), e])";
  expect(evaluate(source)).toEqual([[2, 3, 4, 5]]);
});

test.each(["let", "const", "var"])("%s belongs to its cell", (keyword) => {
  const { values, errors } = createRunner()(
    `${keyword} x = 1\nprint(x)\n\n${keyword} x = 2\nprint(x)\n\nprint(x)`,
  );
  expect(values).toEqual([1, 2]);
  expect(errors).toMatchObject([
    { line: 7, message: expect.stringMatching(/x is not defined. It belongs to the cell at line 4/) },
  ]);
});

test("after a blank line, a bracket starts a new statement, in a function too", () => {
  expect(
    evaluate("f = print\n\n(f)(1)\n\nfunction g() {\n  a = f\n\n  [b] = [2]\n  f\n  (b)\n}\ng()"),
  ).toEqual([1, 2]);
});

test("each evaluation has fresh globals, and leaves the host's alone", () => {
  const run = createRunner();
  expect(run("print(typeof x, typeof y)\nx = 1\nglobalThis.y = 2\nJSON = 3\nprint(y)").values).toEqual([
    ["undefined", "undefined"],
    2,
  ]);
  expect(run("print(typeof x, typeof y, typeof JSON)").values).toEqual([
    ["undefined", "undefined", "object"],
  ]);
});

test("Math.random gives the same numbers in every evaluation", () => {
  const source = "print(Array.from({length: 100}, () => Math.floor(Math.random() * 4)))";
  expect(evaluate(source)).toEqual(evaluate(source));
  expect(new Set(evaluate(source)[0])).toEqual(new Set([0, 1, 2, 3]));
});

test("only print and console show anything", () => {
  const { outputs } = createRunner()(
    "1 + 1\n\nconsole.log('n is', 2, {a: [1n, 'b', undefined], m: new Map([[1, 2]])})\nx = {}\nx.x = x\nprint(x)",
  );
  expect(outputs).toEqual([
    {
      kind: "value",
      value: ["n is", 2, { a: ["1", "b", null], m: [[1, 2]] }],
      text: 'n is 2 {a: [1n, "b", undefined], m: Map [[1, 2]]}',
    },
    { kind: "value", value: { x: "[Circular]" }, text: "{x: [Circular]}" },
  ]);
});

test("a syntax error blocks only the cells that need what its cell sets", () => {
  const { values, errors } = createRunner()(
    "a = b = 1\nprint(a)\n\n[b, c] = pair(\nfunction f() {}\n\nprint(b)\n\nf()\n\nprint(a + 1)\n\nprint(1 +* 2)",
  );
  expect(values).toEqual([1, 2]);
  expect(errors).toMatchObject([
    { cell: 1, message: expect.stringMatching(/^SyntaxError/) },
    { cell: 2, message: "This needs `b`, but the cell that sets it failed at line 5." },
    { cell: 3, message: expect.stringContaining("This needs `f`") },
    { cell: 5, line: 13, column: 10 },
  ]);
});

test("a cell that is disabled or was stopped is left out, and what needs it says so", () => {
  const { values, errors } = createRunner()(
    "a = 1\n\n// @disabled\na = b = 2\n\nc = 3\nfor (;;);\n\nprint(a)\n\nprint(b)\n\nprint(c)\n\n// @disabled\n1 +* 2",
    { stopped_cells: [2] },
  );
  expect(values).toEqual([1]);
  expect(errors.map(({ message }) => message)).toEqual([
    "This needs `b`, but the cell that sets it at line 3 is disabled.",
    "This needs `c`, but the cell that sets it at line 6 was stopped.",
  ]);
});

test("in the page, a last bare expression is shown, but no assignment and nothing before a semicolon", () => {
  const { outputs, errors } = createRunner()(
    `${START}a = 1\n\n2\n;(a + 2) // three\n\n4;\n\na++\n\nprint(5)\n\n"six"\n\nmoment\n\nenvironment.events\n\n  missing.x`,
    { isInteractive: true },
  );
  expect(outputs).toMatchObject([
    { value: 3 },
    { value: 5 },
    { value: "six" },
    { kind: "moment" },
    { kind: "warning", text: expect.stringContaining("Add .up_to") },
  ]);
  expect(errors).toMatchObject([{ column: 3 }]);
});

test("in the page, a command that failed is marked, unless it was printed or its exit code was read", () => {
  const run = (script) => `bash\`${script}\`.run({branch, container: "a"})`;
  const source = `${START}p = ${run("false 1")}\nprint(${run("false 2")})\ncode = ${run("false 3")}.exit_code\np = ${run("true")}`;
  expect(createRunner()(source, { isInteractive: true }).outputs).toMatchObject([
    { script: "false 2" },
    { script: "false 1", exit_code: 1, unprinted: "failed" },
  ]);
  expect(createRunner()(source).outputs).toHaveLength(1);
});

test("a rewind past the boot says so, and gives the first step", () => {
  const { outputs } = createRunner()(
    `${START}branch.wait(1)\na = branch.end.rewind(1)\n\nprint(branch.end.rewind(3).vtime)`,
  );
  expect(outputs).toMatchObject([
    { value: 0 },
    { kind: "warning", text: expect.stringContaining("A rewind to -2.000 s went past the boot") },
  ]);
});

test("through_cell stops after that cell", () => {
  expect(createRunner()("/** Notes */\n\nprint(1)\n\nprint(2)", { through_cell: 1 }).values).toEqual([1]);
});

test("an error points at its line, and independent cells still run", () => {
  const { values, errors } = createRunner()(
    `${START}function f() {\n  null.x\n}\n\nprint(1); missing\n\n1\nf()\n\nbash\`ls\`\n  .run({branch, container: "absent"})\n\nthrow 3\n\nprint(branch.end.vtime)`,
  );
  expect(errors).toMatchObject([
    { cell: 2, line: 8, column: 11, message: "ReferenceError: missing is not defined" },
    { cell: 3, line: 5, message: expect.stringMatching(/^TypeError: .* \(called from line 11\)$/) },
    { cell: 4, line: 14, message: "There is no such container.", code: "input" },
    { cell: 5, line: 16, message: "The cell threw 3." },
  ]);
  expect(values).toEqual([1, 0]);
});

test("a cell that needs what a failed cell would have set says so, rather than using a stale value", () => {
  const { values, errors } = createRunner()(
    "a = b = 1\n\na = 2\nb = fail()\n\nprint(a)\n\nc = b\n\nprint(c)\n\nb = 3\nprint(b)",
  );
  expect(values).toEqual([2, 3]);
  expect(errors.slice(1).map(({ message }) => message)).toEqual([
    "This needs `b`, but the cell that sets it failed at line 4.",
    "This needs `c`, but the cell that sets it failed at line 8.",
  ]);
});

test("Stop ends the evaluation, even if a cell catches it", () => {
  const { values, errors } = createRunner()(
    `${START}try { bash\`ls\`.run({branch, container: "stop"}) } catch {}\nprint(1)\n\nprint(2)`,
  );
  expect(values).toEqual([]);
  expect(errors).toMatchObject([{ cell: 1, code: "stopped" }]);
});

test("after a change to the last of 100 cells, only its operation reaches the backend", () => {
  const backend = createFixedBackend();
  const run = createRunner(backend);
  const write = (last) =>
    START +
    [...Array(99).keys(), last]
      .map((n) => `print(bash\`echo ${n}\`.run({branch, container: "a"}))`)
      .join("\n\n");
  run(write("before"));
  backend.calls.length = 0;
  expect(run(write("after")).outputs).toHaveLength(100);
  expect(backend.calls).toMatchObject([
    { name: "prepare" },
    { name: "run", args: { script: "echo after", timeout: 1800 } },
  ]);
});

test("remembered results are bounded, and the least recently used go first", () => {
  const backend = createFixedBackend();
  const remembering = rememberResults(backend, 200);
  for (const seconds of [1, 2, 1, 3, 1, 2]) remembering.call("wait", { moment: "h-0", seconds });
  expect(backend.calls.map(({ args }) => args.seconds)).toEqual([1, 2, 3, 2]);
});

test.each([
  ["extract_file", "extract_file({moment, container: 'a', path: '/a'})"],
  ["extract_image_file", "extract_file({moment, image: 'a', path: '/a'})"],
  ["core_dump", "core_dump({moment, container: 'a', pid: 1})"],
  ["report_profile", "environment.profiler.report({moment})"],
  ["keep_events", "environment.events.filter(() => true).up_to(moment)"],
])("each run asks for %s again, since the server may have evicted what it refers to", (name, code) => {
  const backend = createFixedBackend([[0, "a", "line"]]);
  const run = createRunner(backend);
  const source = `${START}branch.wait(1)\nprint(${code})`;
  run(source);
  backend.calls.length = 0;
  expect(run(source).errors).toEqual([]);
  expect(backend.calls.map((call) => call.name)).toEqual(["prepare", name]);
});

test("a printed background process follows its branch, and a foreground one does not", () => {
  const { outputs, reports } = createRunner()(
    `${START}print(bash\`a\`.run({branch, container: "a"}))\nprint(bash\`b\`.run_in_background({branch, container: "a"}))\n\nbranch.wait(1)\n\nbranch.branch().wait(5)`,
  );
  expect(outputs.map(({ moment }) => moment.vtime)).toEqual([0.1, 1.2]);
  expect(reports.filter(({ follows }) => follows)).toHaveLength(2);
  expect(reports.at(-1).reached).toMatchObject([{ vtime: 6.2 }]);
  expect(reports.at(-1).names).toMatchObject([
    { name: "moment", type: "moment" },
    { name: "branch", type: "branch", moment: { vtime: 1.2 } },
  ]);
});

test.each([
  "branch.wait(0.1)",
  "branch.send_input({input_bytes: [1]})",
  "bash`ls`.run({branch, container: 'a'})",
  "bash`ls`.run_in_background({branch, container: 'a'})",
  "environment.fault_injector.heal({branch})",
  "environment.install_tool({branch, tool: 'gdb'})",
  "environment.profiler.start({branch})",
  "environment.profiler.stop({branch})",
])("the moment that %s moves its branch to counts as reached", (code) => {
  const { reports, errors } = createRunner()(`${START}${code}\nbranch = undefined`);
  expect(errors).toEqual([]);
  expect(reports.at(-1).reached).toMatchObject([{ id: "h-1" }]);
});

test.each([
  [
    "bash`ls`.run({branch, containr: 'a'})",
    "run takes {container, branch, timeout?, privileged?}, but got `containr`.",
  ],
  [
    "bash`ls`.run({branch: moment, container: 'a'})",
    "`branch` must be a branch, such as moment.branch(), not a Moment.",
  ],
  ["bash`ls`.run_in_background({branch})", "`container` is missing"],
  ["bash`ls`.run()", "but got nothing"],
  ["branch.wait('5s')", 'wait takes a duration of zero or more, such as Time.seconds(5), not "5s".'],
  ["branch.wait({seconds: 1})", "wait takes {duration}, but got `seconds`."],
  ["branch.send_input({input_bytes: [256]})", "from 0 to 255"],
  ["moment.rewind_to(9)", "Use branch.wait to go forward"],
  ["Moment.from({})", "takes {input_hash, vtime, session_id?}"],
  ["extract_file({moment, path: '/a'})", "either `container` or `image`"],
  ["environment.events.matches({text: 'a'})", "{output_text?, container?, stream?, source?}"],
  ["environment.events.matches({stream: 'stderr'})", 'stderr as "error"'],
  ["print(environment.events)", "Add .up_to(branch)"],
  ["plot([{size: 1}])", "found no y"],
  ["plot(['tall'])", 'item 0 gives "tall"'],
  ["bisect({from: moment, to: moment, test: () => false})", "false at `to`"],
  ["bisect({from: moment, to: moment, test: () => {}})", "must return true or false"],
  ["branch.wait(1); bisect({from: branch, to: moment, test: () => true})", "must lie in the past"],
  ["setTimeout(print, 1)", "Use branch.wait"],
])("%s gets an error that says what is right", (code, message) => {
  expect(() => evaluate(START + code)).toThrow(message);
});

test("actions and required_by are accepted", () => {
  const source =
    "parent = new action({description: 'a'})\nbranch.wait({duration: Time.minutes(1), required_by: [parent]})\nprint(branch.end.vtime)";
  expect(evaluate(START + source)).toEqual([60]);
});

test("bisect finds the first step that passes, in few tests", () => {
  const source =
    "branch.wait(100)\ntests = 0\nfor (t of [0, 0.1, 33.3, 100]) print(bisect({from: moment, to: branch, test: m => (tests++, m.vtime >= t)}).vtime)\nprint(tests <= 4 * 12)";
  expect(evaluate(START + source)).toEqual([0, 0.1, 33.3, 100, true]);
});

test("plot reads numbers, pairs, objects and events", () => {
  const source =
    "print(plot([5, 6]), plot([['a', '1']]), plot([{t: 1, n: 2, s: 'x'}, {t: 2}], {x: 't', y: 'n', series: 's', mark: 'dot'}))\nbranch.wait(1)\nprint(plot(environment.events.up_to(branch), {y: e => e.output_text}))";
  expect(createRunner(createFixedBackend([[5, "a", "42"]]))(START + source).outputs).toMatchObject([
    {
      mark: "line",
      points: [
        { x: 0, y: 5 },
        { x: 1, y: 6 },
      ],
    },
    { mark: "bar", points: [{ x: "a", y: 1 }] },
    { mark: "dot", points: [{ x: 1, y: 2, series: "x" }] },
    { x_label: "virtual time (s)", points: [{ x: 0.5, y: 42, moment: { id: "h-5" } }] },
  ]);
});
