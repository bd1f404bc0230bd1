import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { makeFolder } from "../support/session.ts";
import { runFile, runForJson, writeNotebook } from "./run.ts";

const FOLDER = join(packageFolder, "notebooks");

async function show(name, flags) {
  return (await runForJson(join(FOLDER, name), flags)).map(({ value }) => value);
}

test("no notebook goes untested", () => {
  expect(readdirSync(FOLDER).sort()).toEqual([
    "cookbook.js",
    "post-mortem.js",
    "profiling.js",
    "properties.js",
    "tour.js",
    "tutorial.js",
  ]);
});

test("the README's example reads the books at an earlier moment", async () => {
  const [, source] = /```js\n(.*?)```/s.exec(readFileSync(join(packageFolder, "README.md"), "utf8"));
  const [{ value }] = await runForJson(writeNotebook(source));
  expect(value.stdout).toMatch(/^\d+\n\d+\n$/);
});

test("the tutorial goes from the symptom to the cause", async () => {
  const out = makeFolder();
  const html = join(out, "report/tutorial.html");
  const [containers, log, asked, plot, lock, fixed, saved, file, terminal] = await show("tutorial.js", [
    "--out",
    out,
    "--html",
    html,
  ]);

  expect(containers).toEqual(["redis", "worker-1", "worker-2"].map((name) => ({ name, state: "running" })));
  expect(log.at(-1).output_text).toMatch(/^AUDIT FAILED/);
  const [balance, deposited] = asked.stdout.match(/\d+/g).map(Number);
  expect(balance).toBeLessThan(deposited);
  expect(Math.max(...plot.points.map(({ y }) => y))).toBeGreaterThan(1);
  expect(lock.map(({ at_work, lock_holder }) => at_work === lock_holder)).toEqual([true, true, true, false]);
  expect(Number(lock[2].ms_left)).toBeLessThan(Number(lock[0].ms_left));
  expect(fixed.map(({ output_text }) => output_text.split(" ")[2])).toEqual(["took", "added", "took"]);
  const [read, written, readNext] = fixed.map(({ output_text }) => Number(output_text.split(" ").at(-1)));
  expect(written).toBeGreaterThan(read);
  expect(readNext).toBe(written);
  expect(file.path).toBe(join(out, "dump.rdb"));
  expect(saved.stdout).toContain(createHash("sha256").update(readFileSync(file.path)).digest("hex"));
  expect(terminal.container).toBe("redis");
  expect(readFileSync(html, "utf8")).toMatch(/Where did the money go\?.*AUDIT FAILED/s);
});

test("the cookbook's recipes work", async () => {
  const [lines, plot, samples, found, monitor, futures, outage, faults, changes, host] =
    await show("cookbook.js");

  expect(new Set(lines.map(({ source }) => source.container))).toEqual(new Set(["worker-2"]));
  expect(new Set(plot.points.map(({ series }) => series)).size).toBe(3);
  // One socket is the connection to Redis. The other is the DNS server's, which Docker shows too.
  expect(samples.map(({ sockets }) => sockets)).toEqual([2, 2, 2]);
  expect(found.vtime).toBeGreaterThan(lines.at(-1).moment.vtime + 0.3);
  expect(monitor).toMatchObject({ exit_code: null, stdout: expect.stringMatching(/^(\d.*\n){2,}$/) });
  expect(new Set(futures.map(({ random }) => random)).size).toBe(3);
  expect(outage[2]).toEqual({ name: "worker-2", state: "exited", exit_code: 137 });
  expect(faults.map(({ fault }) => fault.name).filter((name) => name !== "restore")).toEqual(
    "partition clog throttle skip".split(" "),
  );
  expect(changes).toContainEqual({ path: "/note", change: "added" });
  expect(host).toMatchObject({ container: null, stdout: expect.stringMatching(/^Linux .*Mem:/s) });
});

test("the tour shows every basic call at work", async () => {
  const hash = expect.stringMatching(/^[0-9a-f]{64}$/);
  const values = await show("tour.js");
  expect(values).toMatchObject([
    [{ name: "redis", id: hash, state: "running", image: expect.any(String), image_id: hash }, {}, {}],
    { stdout: "hello world!\n", exit_code: 0 },
    { stdout: expect.stringContaining("redis-server"), stderr: "a complaint\n", exit_code: 3 },
    {
      has_pid: true,
      exit_code: 3,
      exited_before: false,
      exited_now: true,
      stderr: ["a complaint"],
      exits: 1,
      other_events: 2,
    },
    { title: "Process" },
    { stdout: "tick 1\n\ntick 2\n\ntick 3\n\n", exit_code: 0 },
    { finished: false },
    { finished: true },
    { stdout: "Some words; $none of them `code`\n" },
    'bash`echo "two words"`',
    'bash`GREETING="hi" ls /`',
    { name: "sample.bin", size: 4 },
    [97, 0, 98, 255],
    { name: "passwd" },
    "root",
    { assertions: 1, faults: 2, first_printed: "hello world!", exits: expect.arrayContaining([0, 3]) },
    expect.arrayContaining([expect.objectContaining({ event: "start", name: "worker-2" })]),
  ]);
  const { containers, meta, sdk, main, monitor, journal } = values.at(-2);
  expect(Math.min(containers, meta, sdk, monitor, journal)).toBeGreaterThan(0);
  expect(main).toBeGreaterThan(containers + meta + sdk);
});

test("the notebook on properties traces a broken one to its fault, in readable lines", async () => {
  const { status, stdout } = await runFile(join(FOLDER, "properties.js"));
  const [events, cause] = stdout.split(/^From 0% to 100% between .*/m);

  expect(status).toBe(0);
  expect(events.split("\n", 4).map((line) => line.replace(/^[\d.]+ +\S+ +/, ""))).toEqual([
    'Always "Redis answers" holds',
    "partition: worker-1 | redis, worker-2, for 1 s",
    'Always "Redis answers" FAILED',
    "ledger/singleton_driver_all_deposits started",
  ]);
  expect(cause).toContain("partition: worker-1");
});

test("the profiling tutorial finds KEYS, and shows it gone", async () => {
  const out = makeFolder();
  const html = join(out, "report/profiling.html");
  const [slow, diff] = await show("profiling.js", ["--out", out, "--html", html]);

  const findKeys = ({ top }) => top.find(({ name }) => name === "keysCommand");
  expect(findKeys(slow).total / slow.samples).toBeGreaterThan(0.8);
  expect(findKeys(diff)).toMatchObject({ total: 0, baseline: { total: findKeys(slow).total } });
  expect(diff.samples * 5).toBeLessThan(diff.baseline.samples);
  expect(slow.paths).toEqual(["folded", "pprof", "svg"].map((format) => join(out, `profile.${format}`)));
  expect(readFileSync(diff.paths[0], "utf8")).toMatch(/;keysCommand;dictNext \d+ 0\n/);
  expect(readFileSync(html, "utf8")).toMatch(/<svg.*<title>keysCommand: \d+ samples/s);

  const { stdout } = await runFile(join(FOLDER, "profiling.js"));
  expect(stdout).toMatch(
    /^profile of \d+ samples.*\n +Self +Samples +Total +Function\n +[\d.]+% +\d+ +[\d.]+% +\w+/,
  );
});

test("the recipes for strace, tcpdump, gdb and cores work", async () => {
  const [strace, tcpdump, gdb, core, program, crash] = await show("post-mortem.js");

  expect(strace.stdout).toMatch(/^write\(\d+, /m);
  expect(tcpdump.stdout).toMatch(/> [\d.]+\.6379: Flags/);
  expect(gdb.stdout).toMatch(/#0 .* setCommand .*processCommand .* main /s);
  expect(core.size).toBeGreaterThan(program.size);
  expect(crash.name).toMatch(/^core\.\d+$/);
});
