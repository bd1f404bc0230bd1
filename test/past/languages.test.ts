// Stacks and past profiles of unmodified programs in each language, and the locks that their threads wait for.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { countSamples, readReport } from "../profile/support.ts";
import { openTestSession } from "../support/session.ts";
import { findMark, formatPythonCommand, makeSubjectSystem } from "./subjects.ts";

let session;
let ready;

beforeAll(async () => {
  session = await openTestSession(await makeSubjectSystem());
  ready = await session.prepare();
});

afterAll(() => session.close());

/** Runs a subject until it has printed "ready", and then for 30 ms more. */
async function start(script) {
  let { moment, process } = await session.call("start", { moment: ready.id, container: "app", script });
  let lines = [];
  while (!lines.some((line) => line.output_text === "ready")) {
    expect(moment.vtime - ready.vtime, lines.map((line) => line.output_text).join("\n")).toBeLessThan(2);
    moment = await session.wait(moment, 0.02);
    lines = await session.events(moment, { process: process.id, lines: true });
  }
  const end = await session.wait(moment, 0.03);
  const stacks = await session.call("read_stacks", { moment: end.id, container: "app" });
  return {
    lines,
    end,
    stacks: stacks.filter(({ pid }) => pid !== 1),
    profile: (options) =>
      readReport(session, {
        of: { from: moment.id, to: end.id, container: "app", frequency: 2000, ...options },
      }),
    findWriter(text) {
      const line = lines.find((each) => each.output_text === text);
      return session.call("find_writer", { moment: line.moment.id, container: "app", text });
    },
  };
}

/** The frames that are in one source file, as `function:line`. */
function listFramesIn(file, { frames }) {
  return frames
    .filter((each) => basename(each.file ?? "") === file)
    .map((each) => `${each.function}:${each.line}`);
}

/** Turns each `function@mark` into `function:line`. */
function resolveMarks(file, ...frames) {
  return frames.map((frame) => frame.replace(/@(.*)/, (_, mark) => `:${findMark(file, mark)}`));
}

/** `among` chooses the main thread's samples, where a compiler may be busy in another. */
function expectMostSamples(profile, pattern, among = /./) {
  expect(countSamples(profile, among)).toBeGreaterThan(10);
  expect(countSamples(profile, pattern) / countSamples(profile, among), profile.folded).toBeGreaterThan(0.8);
}

/** What each thread waits for, by its name, and with its holder's name. */
function describeWaits(stacks) {
  const nameHolder = (holder) => holder && stacks.find(({ tid }) => tid === holder.tid).name;
  return Object.fromEntries(
    stacks
      .filter(({ waits_for }) => waits_for)
      .map(({ name, waits_for: { lock, holder, deadlocked } }) => [
        name,
        [lock, nameHolder(holder), deadlocked],
      ]),
  );
}

describe("C", () => {
  const findLeftFirst = ({ stacks }) => stacks.find(({ name }) => name === "left_first");

  test("each kind of lock has its name and its holder, and only a ring is a deadlock", async () => {
    const run = await start("exec /subjects/locks");
    expect(describeWaits(run.stacks)).toEqual({
      left_first: ["mutex right", "right_first", true],
      right_first: ["mutex left", "left_first", true],
      bystander: ["mutex left", "left_first", false],
      joiner: [`exit of thread ${findLeftFirst(run).tid}`, "left_first", false],
      timed: ["mutex table+0x10000", "locks", false],
      inheritor: ["mutex inheriting", "locks", false],
      survivor: ["mutex robust", "locks", false],
      orphan: ["mutex abandoned", null, false],
      reader: ["rwlock written", "locks", false],
      writer: ["rwlock written", "locks", false],
      late_writer: ["rwlock being_read", null, false],
      sharer: [expect.stringMatching(/^mutex 0x7f/), "locks", false],
      file_first: ["file /tmp/range", "range_first", true],
      range_first: ["file /tmp/file", "file_first", true],
      file_last: ["file /tmp/file", "file_first", false],
    });
  });

  test.each(["locks", "split"])("%s has files and lines, also for an inlined function", async (program) => {
    const frames = listFramesIn("locks.c", findLeftFirst(await start(`exec /subjects/${program}`)));
    expect(frames).toEqual([
      ...resolveMarks("locks.c", "take@take", "take_both@second"),
      expect.stringMatching(/^left_first:\d+$/),
    ]);
  });

  test("a stripped program has no lines, and its deadlock is still found", async () => {
    const run = await start("exec /subjects/stripped");
    expect(findLeftFirst(run).frames.filter(({ file, line }) => file ?? line)).toEqual([]);
    expect(describeWaits(run.stacks).left_first).toEqual([
      expect.stringMatching(/^mutex 0x/),
      "right_first",
      true,
    ]);
  });
});

describe.each(["3.11", "3.13"])("Python %s", (version) => {
  const marks = (...frames) => resolveMarks("subject.py", ...frames);
  let run;

  beforeAll(async () => {
    run = await start(formatPythonCommand(version));
  });

  test("a past profile names the hot function", async () => {
    expectMostSamples(await run.profile(), /;main \(subject\.py\)[^;]*;hot_function \(subject\.py\)/);
  });

  test("each thread has its own functions and lines, in place of the interpreter's", () => {
    expect(listFramesIn("subject.py", run.stacks[1])).toEqual(
      marks("Sleeper.__init__@sleep", "größe@generator", "sleep_in_generator@loop"),
    );
    const modules = run.stacks.flatMap(({ frames }) => frames.map(({ module }) => module));
    expect(modules).not.toContain(`python${version}`);
  });

  test("C that Python called, and that called Python, lies between them", () => {
    expect(listFramesIn("subject.py", run.stacks[2])).toEqual(
      marks("compare@callback", "sleep_under_c@qsort"),
    );
    expect(run.stacks[2].frames.map((frame) => frame.function).join(" ")).toMatch(
      /compare .*qsort.* ffi_call .*sleep_under_c/,
    );
  });

  test("a line of the log has the Python that wrote it", async () => {
    const frames = listFramesIn("subject.py", await run.findWriter("ready"));
    expect(frames.slice(0, 2)).toEqual(marks("announce@announce", "main@main"));
  });
});

describe("Java", () => {
  const marks = (...frames) => resolveMarks("Subject.java", ...frames);
  let run;

  beforeAll(async () => {
    run = await start("exec java -Xmx64m -cp /subjects Subject");
  });

  test("a past profile names the hot method", async () => {
    expectMostSamples(await run.profile(), /JavaMain;.*;Subject\.main[^;]*;Subject\.hotMethod/, /JavaMain/);
  });

  test("a stack has the lines of interpreted, compiled and inlined methods", () => {
    const warmed = run.stacks.find(({ name }) => name === "Warmed");
    expect(listFramesIn("Subject.java", warmed)).toEqual(
      marks("Subject.nap@sleep", "Subject.inner@inner", "Subject.outer@outer", "Subject$Warmed.run@warmed"),
    );
  });

  test("a deadlock between a monitor and a ReentrantLock is found", () => {
    expect(describeWaits(run.stacks)).toMatchObject({
      LockFirst: [expect.stringMatching(/^monitor Subject 0x/), "MonitorFirst", true],
      MonitorFirst: [
        expect.stringMatching(/^lock java\.util\.concurrent\.locks\.ReentrantLock/),
        "LockFirst",
        true,
      ],
    });
  });

  test("a line of the log has the Java that wrote it", async () => {
    expect(listFramesIn("Subject.java", await run.findWriter("ready"))).toEqual(
      marks("Subject.main@announce"),
    );
  });
});

describe("Node", () => {
  const marks = (...frames) => resolveMarks("subject.js", ...frames);
  let run;

  beforeAll(async () => {
    run = await start("exec node /subjects/subject.js");
  });

  test("a past profile names the hot function", async () => {
    expectMostSamples(
      await run.profile(),
      /node::Start;.*;service\.run \(subject\.js\)[^;]*;hotFunction \(subject\.js\)/,
      /node::Start/,
    );
  });

  test("interpreted functions have their lines, and a built-in one its name", async () => {
    const writer = await run.findWriter("cold");
    expect(listFramesIn("subject.js", writer).slice(0, 5)).toEqual(
      marks("write@write", "inner@inner", "outer@outer", "(anonymous)@cold", "service.run@cold"),
    );
    expect(writer.frames.map((frame) => frame.function)).toContain("forEach");
  });

  test("optimized functions have their lines, though they were inlined", async () => {
    expect(listFramesIn("subject.js", await run.findWriter("ready")).slice(0, 4)).toEqual(
      marks("write@write", "inner@inner", "outer@outer", "service.run@warm"),
    );
  });
});

describe("Go, stripped", () => {
  let run;

  beforeAll(async () => {
    run = await start("exec /subjects/go");
  });

  test("a past profile names the hot function", async () => {
    expectMostSamples(await run.profile(), /;main\.main;main\.hotFunction/);
  });

  test("each goroutine has a stack, with lines and inlined functions", () => {
    const parked = run.stacks.filter((stack) =>
      stack.frames.some((frame) => frame.function === "main.receive"),
    );
    expect(new Set(parked.map(({ goroutine }) => goroutine)).size).toBe(3);
    for (const stack of parked) {
      expect(stack).toMatchObject({ tid: null, state: "sleeping", name: `goroutine ${stack.goroutine}` });
      expect(listFramesIn("main.go", stack).slice(0, 2)).toEqual(
        resolveMarks("subject.go", "main.receive@receive", "main.waitForever@wait"),
      );
    }
    expect(run.stacks.filter(({ goroutine }) => goroutine === 1)).toHaveLength(1);
  });

  test("a line of the log has the goroutine that wrote it", async () => {
    const writer = await run.findWriter("ready");
    expect(writer.goroutine).toBe(1);
    expect(listFramesIn("main.go", writer)).toEqual(resolveMarks("subject.go", "main.main@announce"));
  });

  async function countCalls(name) {
    const request = { from: ready.id, to: run.lines[0].moment.id, container: "app", function: name };
    const file = await session.call("trace_calls", request);
    return JSON.parse(readFileSync(session.findFile(file.id), "utf8")).events.length;
  }

  test("the calls of a function are as many as it counts, though its stack grows", async () => {
    expect(`descents ${await countCalls("main.descend")}`).toBe(run.lines[0].output_text);
  });

  test("the calls of a generic function are those of all its copies, and a wrapper adds none", async () => {
    expect([await countCalls("main.first"), await countCalls("main.first[...]")]).toEqual([3, 3]);
    // Assembly calls this once, through a wrapper of the same name.
    expect(await countCalls("runtime.schedinit")).toBe(1);
  });

  test("work on a thread's own stack is charged to the goroutine that asked for it", async () => {
    const profile = await (await start("exec /subjects/go allocate")).profile({ frequency: 10_000 });
    expect(countSamples(profile, /;main\.allocate;.*;runtime\.systemstack;runtime\./)).toBeGreaterThan(0);
    expect(countSamples(profile, /^app;go;runtime\.systemstack/)).toBe(0);
  });
});
