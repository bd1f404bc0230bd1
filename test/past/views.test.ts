// Each view of the past is compared with a witness that shares no code with it: the program, strace or tshark.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { withPast } from "../../server/observe/past.ts";
import { openGuestFiles } from "../../server/operations/symbol-files.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { startGdb } from "../gdb/support.ts";
import { countSamples, readReport, runTool } from "../profile/support.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { installTools } from "../support/tools.ts";

const container = "app";
let session;
let ready;

beforeAll(async () => {
  const system = makeFolder({
    "compose.yaml": `
x-multiverse: {memory: 512m}
services:
  redis:
    x-multiverse: {debian: [redis-server]}
    command: redis-server --protected-mode no --save ""
  app:
    x-multiverse: {debian: [redis-server]}
    command: sleep infinity
    volumes: [./opt:/opt]
`,
    "opt/subject.c": readFileSync(new URL("subject.c", import.meta.url)),
  });
  const script = "gcc -std=gnu2x -O2 -g -pthread -o subject subject.c; strip -o stripped subject";
  runTool(["sh", "-ec", script], { cwd: join(system, "opt") });
  session = await openTestSession(system);
  ready = await session.prepare();
});
afterAll(() => session?.close());

const listNames = ({ frames }) => frames.map((frame) => frame.function);
const since = (end) => ({ from: ready.id, to: end.id });

async function trace(operation, args, task) {
  const file = await session.call(operation, { container, ...args }, task);
  const { events, stacks } = JSON.parse(readFileSync(session.findFile(file.id), "utf8"));
  return events.map(({ fields, stack, ...event }) => ({ ...event, ...fields, frames: stacks[stack] }));
}

/** Starts the subject, and gives its pid and the event of its first line. */
async function runUntilLine(mode) {
  const script = `exec /opt/subject ${mode}`;
  let { moment, process } = await session.call("start", { moment: ready.id, container, script });
  for (;;) {
    const [line] = await session.events(moment, { process: process.id, lines: true });
    if (line) return { pid: process.pid, line, end: await session.wait(line.moment, 0.2) };
    expect(moment.vtime - ready.vtime).toBeLessThan(60);
    moment = await session.wait(moment, 0.5);
  }
}

describe("a deadlock whose round depends on timing", () => {
  let pid;
  let line;
  let end;
  let meals;
  let timelines;

  beforeAll(async () => {
    ({ pid, line, end } = await runUntilLine("deadlock"));
    meals = Number(/\d+/.exec(line.output_text)[0]);
    timelines = await session.call("list_timelines", { moment: end.id });
  });

  test("stacks shows both stuck threads, and the line's writer as it wrote", async () => {
    const threads = await session.call("read_stacks", { moment: end.id, container, pid });
    expect(threads.map(({ state, syscall }) => `${state} ${syscall}`)).toEqual([
      "sleeping pause",
      "sleeping futex",
      "sleeping futex",
    ]);
    for (const stuck of threads.slice(1)) {
      expect(listNames(stuck).join()).toContain("pthread_mutex_lock,dine,diner");
      expect(stuck.kernel_frames.map((frame) => frame.function)).toContain("futex_wait");
    }
    const writer = await session.call("find_writer", {
      moment: line.moment.id,
      container,
      text: line.output_text,
    });
    expect(writer).toMatchObject({ pid, tid: pid, syscall: "write" });
    expect(listNames(writer).join()).toMatch(/fflush,(announce,)?deadlock,main/);
  });

  test("calls, syscalls and last_write see the original round", async () => {
    // Each thread has also begun the meal that it cannot finish.
    expect(await trace("trace_calls", { ...since(end), function: "dine" })).toHaveLength(meals + 2);
    const syscalls = await trace("trace_syscalls", { ...since(end), pid });
    const unfinished = syscalls.filter(({ result }) => result === null);
    expect(unfinished.map(({ syscall }) => syscall)).toEqual(["futex", "futex", "pause"]);
    const said = syscalls.find(({ syscall }) => syscall === "write");
    expect(said).toMatchObject({ text: expect.stringContaining(line.output_text), moment: line.moment });

    const [write] = await trace("find_last_write", { moment: end.id, pid, symbol: "meals" });
    expect(write).toMatchObject({ value: meals, size: 8, text: `meals = ${meals}` });
    expect(listNames(write).slice(0, 2)).toEqual(["dine", "diner"]);
    const before = await session.call("rewind_to_step", { moment: end.id, step: write.moment.step - 1 });
    expect(before.vtime).toBeLessThan(write.vtime);
    expect(write.vtime).toBeLessThan(write.moment.vtime);
  });

  test("gdb shows both stuck threads, and goes back to the last meal", async () => {
    const gdb = await startGdb(session, { moment: end, container, pid });
    onTestFinished(gdb.close);
    const stuck = (await gdb.ask("thread apply 2 3 backtrace")).split(/^Thread /m).slice(1);
    expect(stuck).toEqual(Array(2).fill(expect.stringMatching(/pthread_mutex_lock .* dine .* diner /s)));
    expect(await gdb.ask("output meals")).toBe(`${meals}`);
    expect(await gdb.ask("watch meals", "reverse-continue")).toMatch(
      new RegExp(`Old value = ${meals}\\nNew value = ${meals - 1}\\n.*dine `),
    );
  });

  test("a wall profile shows where both waited", async () => {
    const of = { from: line.moment.id, to: end.id, container, pid, mode: "wall" };
    const report = await readReport(session, { of });
    const each = (end.vtime - line.moment.vtime) * 997;
    expect(
      Math.abs(countSamples(report, /;diner;dine;pthread_mutex_lock;.*futex_wait_\[k\]/) - 2 * each),
    ).toBeLessThan(3);
    expect(Math.abs(report.samples - 3 * each)).toBeLessThan(4);
  });

  test("looking made no timeline, and a VM that was held at every kind of probe has the same RAM", async () => {
    expect(await session.call("list_timelines", { moment: end.id })).toEqual(timelines);
    const { engine } = session;
    const [start, last] = [ready, end].map(({ id }) => requireMoment(engine.store, id));
    const files = openGuestFiles(engine, last, silentTask);
    const [{ address }] = await trace("find_last_write", { moment: end.id, pid, symbol: "meals" });
    const causes = new Set();
    await withPast({ engine, start, end: last, files, task: silentTask }, async (past) => {
      const breakpoints = [{ address: past.guest.kernel.image.requireSymbol("schedule") }];
      const watches = [{ address, size: 8, access: "any" }];
      // The gaps vary from one instruction up, so that holds fall on interrupts, pauses and idleness alike.
      for (let hits = 0, cause = {}; cause; hits++) {
        cause = await past.run({ at: past.guest.cpu.clock + 1 + (hits % 23) ** 3, breakpoints, watches });
        causes.add(cause?.type);
      }
    });
    expect([...causes].sort()).toEqual(["breakpoint", "time", "watch", undefined]);
    // The pool gives the observed VM, which stands at that moment, to be compared with a plain replay.
    await expectToReplay(session, end);
  });
});

test("calls agrees with the program's own count, despite faults, signals and threads", async () => {
  // At this rate so long a stretch would have too many calls, so the trace counts the rest, and then comes back.
  const { moment, stdout } = await session.run(ready, container, "/opt/subject count; sleep 2");
  const calls = await trace("trace_calls", { ...since(moment), function: "counted" });
  expect(calls).toHaveLength(Number(stdout));
  expect(new Set(calls.map(({ tid }) => tid)).size).toBe(2);
  expect(calls.every((call) => call.arguments[1] === -7)).toBe(true);
  expect(calls.some((call) => call.arguments[0] === 14)).toBe(true);
  // Some of these calls, and the very first, begin on a page that is not mapped.
  const fromLoop = calls.filter((call) => call.arguments[0] === 1 && listNames(call)[1] !== "descend");
  expect(fromLoop.map((call) => listNames(call).slice(0, 2).join())).toEqual(
    Array(3000).fill("counted,count_often"),
  );
  const deepest = calls.findLast((call) => call.arguments[0] === 0);
  expect(listNames(deepest).filter((name) => name === "descend")).toHaveLength(61);
  expect(await trace("trace_calls", { ...since(moment), function: "counted", limit: 3 })).toEqual(
    calls.slice(0, 3),
  );
});

test.runIf(IS_THOROUGH)(
  "a million calls are refused with the limit, and `limit` gives the first",
  async () => {
    const { moment } = await session.run(ready, container, "/opt/subject million");
    const args = { ...since(moment), function: "counted" };
    await expect(trace("trace_calls", args)).rejects.toThrow(/at most 100,000 events.*`limit`/);
    const first = await trace("trace_calls", { ...args, limit: 2 });
    expect(first.map((call) => call.arguments[0])).toEqual([0, 1]);
  },
);

test("syscalls agrees with strace, from the start of a program to its exit", async () => {
  const installed = await session.call("install_tool", { moment: ready.id, tool: "strace" });
  const { stderr } = await session.run(installed, container, "strace -qq -e raw=all /opt/subject files");
  const seen = [...stderr.matchAll(/^(\w+)\((.*)\) += (\S+)(?: (E\w+))?/gm)].slice(1);
  const { moment, process } = await session.run(ready, container, "exec /opt/subject files");
  const all = await trace("trace_syscalls", { ...since(moment), pid: process.pid });
  const ours = all.slice(all.findLastIndex(({ syscall }) => syscall === "execve") + 1);
  expect(ours.length).toBeGreaterThan(25);
  const summarize = (name, count, result) => `${name} ${count} ${name === "set_tid_address" ? "" : result}`;
  expect(
    ours.map((call) => summarize(call.syscall, call.arguments.length, call.error ?? call.result)),
  ).toEqual(
    seen.map(([, name, words, result, error]) =>
      summarize(name, words.split(",").length, error ?? (result === "?" ? null : Number(result))),
    ),
  );
  expect(ours.map(({ text }) => text)).toEqual(
    expect.arrayContaining([
      'pread64(3, "plum\\n", 16, 0) = 5',
      'openat(-100, "/no/such/file", 0, 0) = -2 ENOENT',
    ]),
  );
});

test("syscalls misses no short process while another container's come and go", async () => {
  const loop = (path) => `for i in {1..10}; do /bin/ls ${path}; done 2>/dev/null`;
  const other = await session.call("start", { moment: ready.id, container: "redis", script: loop("/other") });
  const { moment } = await session.run(other.moment, container, loop("/mine"));
  const calls = await trace("trace_syscalls", since(moment));
  expect(calls.filter(({ syscall, text }) => syscall === "execve" && text.includes("/bin/ls"))).toHaveLength(
    10,
  );
  expect(new Set(calls.filter(({ text }) => text.includes('"/mine"')).map(({ pid }) => pid)).size).toBe(10);
  expect(calls.filter(({ text }) => text.includes('"/other"'))).toEqual([]);
});

test("last_write finds the last of millions of writes, one by the kernel, and none", async () => {
  const { pid, end } = await runUntilLine("variables");
  const find = async (args) => (await trace("find_last_write", { moment: end.id, pid, ...args }))[0];
  const hot = await find({ symbol: "hot" });
  expect([hot.value, listNames(hot)[0]]).toEqual([3_000_000, "heat"]);
  expect(await find({ address: hot.address + 1, size: 1 })).toMatchObject({ vtime: hot.vtime, value: -58 });
  const byKernel = await find({ symbol: "from_kernel" });
  expect([byKernel.syscall, ...listNames(byKernel).slice(0, 2)]).toEqual([
    "getrandom",
    "getrandom",
    "write_variables",
  ]);
  expect(await find({ symbol: "untouched" })).toBeUndefined();
  await expect(find({ address: 4096 })).rejects.toThrow(/has nothing at 0x1000/);
  await expect(find({ symbol: "meal" })).rejects.toThrow(/variable named "meal"\. Similar names: meals/);
});

test("a past profile attributes a known split, and a wall profile adds the waiting", async () => {
  const { moment } = await session.run(ready, container, "/opt/subject split");
  const report = await readReport(session, { of: since(moment) });
  const [quarter, rest] = ["quarter", "rest"].map((name) =>
    countSamples(report, new RegExp(`^app;subject;_start;.*;main;${name};work`)),
  );
  expect(quarter + rest).toBeGreaterThan(150);
  expect(Math.abs(quarter / (quarter + rest) - 0.25)).toBeLessThan(0.03);
  expect(countSamples(report, /;doze;/)).toBeLessThan(3);
  const wall = await readReport(session, { of: { ...since(moment), container, mode: "wall" } });
  expect(Math.abs(countSamples(wall, /;main;doze;/) - 200)).toBeLessThanOrEqual(10);
  expect(countSamples(wall, /;main;rest;work/)).toBeGreaterThanOrEqual(rest);
});

test("tshark reads a capture, and finds the request that the client logged", async () => {
  await installTools([{ command: "tshark", package: "tshark" }]);
  const script = `head -c 100000 /dev/zero | tr '\\0' z | redis-cli -h redis -x set large >/dev/null
    redis-cli -h redis echo damson; redis-cli -h 127.0.0.1 ping 2>/dev/null`;
  const { moment, process } = await session.run(ready, container, script);
  const [logged] = await session.events(moment, { process: process.id, lines: true });
  async function read(choice) {
    const file = await session.call("capture_packets", { ...since(moment), ...choice });
    const fields = ["frame.time_epoch", "ip.dst", "tcp.dstport", "tcp.payload"].flatMap((name) => [
      "-e",
      name,
    ]);
    const text = runTool(["tshark", "-r", session.findFile(file.id), "-Y", "tcp", "-T", "fields", ...fields]);
    return [...text.matchAll(/^(.*)\t(.*)\t(.*)\t(.*)$/gm)].map(([, time, address, port, hex]) => ({
      time: Number(time),
      address,
      port,
      text: Buffer.from(hex, "hex").toString(),
    }));
  }
  const all = await read({});
  const sent = all.filter(({ port }) => port === "6379");
  const requests = sent.filter(({ text }) => text.includes(logged.output_text));
  expect(requests).toHaveLength(1);
  expect(requests[0].time).toBeGreaterThan(ready.vtime);
  expect(requests[0].time).toBeLessThan(logged.moment.vtime);
  expect(sent.map(({ text }) => text).join("")).toContain("z".repeat(100_000));
  // The server sees the same conversation, and nothing of the client's own loopback.
  const remote = all.filter(({ address }) => address !== "127.0.0.1");
  expect(remote.length).toBeLessThan(all.length);
  const listTexts = (packets) => packets.map(({ text }) => text).sort();
  expect(listTexts(await read({ container: "redis" }))).toEqual(listTexts(remote));
});

test("a crash has its signal and its stack, even in a program that the guest wrote and deleted", async () => {
  const script = "cp /opt/subject /tmp/copy; sleep 0.02; /tmp/copy crash; sleep 0.02; rm /tmp/copy";
  const { moment } = await session.run(ready, container, script);
  const crash = await session.call("find_crash", { moment: moment.id, container });
  expect([crash.signal, ...listNames(crash).slice(0, 2)]).toEqual(["SIGSEGV", "trip", "main"]);
  expect(await session.call("find_crash", { moment: crash.before.id })).toBeNull();
});

test("mistakes get clear messages", async () => {
  const { moment, process } = await session.run(ready, container, "exec /opt/stripped files");
  const calls = (args) => trace("trace_calls", { ...since(moment), ...args });
  await expect(calls({ function: "use_files" })).rejects.toThrow(
    /has a function named "use_files"\. These files are stripped.*\bstripped\b.*debug symbols/,
  );
  await expect(calls({ function: "processcommand", container: "redis" })).rejects.toThrow(
    /Similar names: processCommand/,
  );
  await expect(calls({ function: "strlen" })).rejects.toThrow(/only chooses one of several versions/);
  await expect(calls({ function: "main", container: "ap" })).rejects.toThrow(/no container.*"ap"/i);
  await expect(
    session.call("read_stacks", { moment: moment.id, container, pid: process.pid }),
  ).rejects.toThrow(
    /"app" has no process with the pid \d+\. One that has exited can be seen at an earlier moment.*1 \(sleep\)/,
  );
  await expect(trace("trace_syscalls", { ...since(moment), pid: 9999 })).rejects.toThrow(
    /In this stretch.*pid 9999/,
  );
  const other = await session.run(ready, container, "true");
  await expect(calls({ from: other.moment.id, function: "main" })).rejects.toThrow(/two different histories/);
  await expect(calls({ from: moment.id, to: ready.id, function: "main" })).rejects.toThrow(/Swap them/);
});

test("a view shows progress, can be stopped, is remembered, and fails if a step differs from the record", async () => {
  const { moment } = await session.run(ready, container, "/opt/subject files; sleep 0.1");
  const args = { ...since(moment), function: "use_files" };
  const stop = new AbortController();
  const stopping = {
    signal: stop.signal,
    progress: ({ label }) => label === "Tracing calls" && stop.abort(),
  };
  await expect(trace("trace_calls", args, stopping)).rejects.toMatchObject({ code: "stopped" });
  expect(await trace("trace_calls", args)).toHaveLength(1);

  const { key } = requireMoment(session.engine.store, moment.id).timeline;
  session.engine.store.run(
    "UPDATE steps SET digest = zeroblob(16) WHERE timeline = ? AND step = ?",
    key,
    moment.step - 2,
  );
  expect(await trace("trace_calls", args)).toHaveLength(1);
  await expect(trace("trace_calls", { ...args, function: "main" })).rejects.toMatchObject({
    code: "divergence",
  });
});
