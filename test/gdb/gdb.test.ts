import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { openDriver } from "../../server/observe/gdb/driver.ts";
import { openGuestFiles } from "../../server/operations/symbol-files.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { runCli } from "../support/cli.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { METER_EXAMPLE, makeMeterSystem, startGdb } from "./support.ts";

const TUTORIAL = join(METER_EXAMPLE, "notebooks/crash.js");
const SOURCE = readFileSync(join(METER_EXAMPLE, "app/meter.c"), "utf8").split("\n");
const findLine = (text) => SOURCE.findIndex((line) => line.includes(text)) + 1;

let system;
let session;
let ready;
/** A moment after the example's crash. */
let end;
let opened = [];

const rewind = (last, vtime) => session.call("rewind", { moment: last.id, vtime });
const runInHome = (args) => runCli(args, { env: { MULTIVERSE_HOME: session.home } });

async function open(target) {
  const gdb = await startGdb(session, { container: "meter", pid: 1, ...target });
  opened.push(gdb);
  return gdb;
}

beforeAll(async () => {
  system = makeMeterSystem();
  session = await openTestSession(system);
  ready = await session.prepare();
  end = await session.wait(ready, 10);
});

afterEach(async () => {
  vi.unstubAllEnvs();
  // Closing checks the steps that gdb saw last against the record.
  await Promise.all(opened.map((gdb) => gdb.close()));
  opened = [];
});

afterAll(() => session.close());

describe("the example", () => {
  test("from a segfault, a scripted gdb reaches the write that another thread made seconds earlier", async () => {
    const timelines = await session.call("list_timelines", { moment: end.id });
    const before = await rewind(end, ready.vtime + 8.5);
    const commands = [
      "continue",
      "when",
      "watch -l plan",
      "reverse-continue",
      "when",
      "print next_slot",
      "backtrace 2",
    ];
    const { status, stdout, stderr } = await runInHome([
      ...["gdb", "--moment", before.id, "--container", "meter", "--pid", "1", "--", "-batch"],
      ...commands.flatMap((command) => ["-ex", command]),
    ]);

    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/"worker" received signal SIGSEGV.* in price \(calls=36\).*plan->cents_per_call/s);
    expect(stdout).toMatch(
      /"clock" hit Hardware watchpoint 1.*Old value = .* 0x\d\n.*New value = .*<standard>/s,
    );
    expect(stdout).toMatch(
      /recent\[next_slot\] = calls_this_second;\n\$1 = 5\n#0 .* close_second .*\n#1 .* run_clock /,
    );
    const [, crashed, wrote] = [...stderr.matchAll(/^At ([\d.]+) s/gm)].map(([, seconds]) => Number(seconds));
    expect(crashed - wrote).toBeGreaterThan(2);
    expect(await session.call("list_timelines", { moment: end.id })).toEqual(timelines);
  });

  test("the tutorial finds that write, and its gdb opens at the crash and does what the text says", async () => {
    const html = join(makeFolder(), "crash.html");
    const run = await runInHome(["run", TUTORIAL, "--system", system, "--json", "--html", html]);
    expect(run.status, run.stderr).toBe(0);
    const values = run.stdout.trimEnd().split("\n");
    const [log, writer, threads, write, summary, target] = values.map((line) => JSON.parse(line).value);

    expect(log.map(({ output_text }) => output_text)).toContain("invoice: 54 cents on the standard plan");
    expect(JSON.stringify(writer)).toMatch(/"worker".*"answer".*"run_worker"/);
    expect(JSON.stringify(threads)).toMatch(/"meter".*"worker".*"worker".*"clock"/);
    expect(JSON.stringify(write)).toMatch(/"close_second".*"run_clock"/);
    expect(summary).toMatch(/^Thread 4 wrote \d, 3\.\d s before the crash\.$/);
    expect(target.command).toBe(`multiverse gdb --moment ${target.moment.id} --container meter --pid 1`);
    expect(readFileSync(html, "utf8")).toContain(target.command);

    const gdb = await open(target);
    expect(gdb.greeting).toMatch(/dies here, of SIGSEGV in thread \d.*#0 .* price /s);
    expect(await gdb.ask("print $_siginfo._sifields._sigfault.si_addr == &plan->cents_per_call")).toBe(
      "$1 = 1",
    );
    const [, typed] = /```\n(.*?) \* ```/s.exec(readFileSync(TUTORIAL, "utf8"));
    const answers = [];
    for (const command of typed.match(/\w.*/g)) answers.push(await gdb.ask(command));
    expect(answers.join("\n")).toMatch(/#1 .* answer .*"clock" hit .*= 5\n.*\+\+next_slot > WINDOW/s);
    await expect.poll(() => gdb.stops.at(-1)?.function, { timeout: 60_000 }).toBe("close_second");
    const { moment, vtime, tid } = gdb.stops.at(-1);
    const next = await session.call("rewind_to_step", { moment: end.id, step: moment.step + 1 });
    expect([tid, moment.vtime < vtime, vtime < next.vtime]).toEqual([4, true, true]);
  });

  test("gdb steps back by lines, over and out of calls, even those into a stripped libc that is not loaded yet", async () => {
    const gdb = await open({ moment: await rewind(end, ready.vtime + 4) });
    const where = async (...commands) =>
      /^#0 .*?(\S+) \(.*:(\d+)$/m.exec(await gdb.ask(...commands, "frame"))?.slice(1);
    const at = (name, text) => [name, `${findLine(text)}`];
    const startOf = (text) => [`tbreak ${findLine(text)}`, "continue"];

    expect(await where(...startOf("cents on the"))).toEqual(at("answer", "cents on the"));
    expect(await where("reverse-step", "reverse-step")).toEqual(at("price", "return calls"));
    expect(await where("reverse-finish")).toEqual(at("answer", "long cents ="));
    expect(await where("reverse-next", "reverse-next")).toEqual(at("answer", "invoicing"));
    // The line before calls a function that has no symbol.
    expect(await where("reverse-step")).toEqual(at("answer", 'strcmp(request, "INVOICE'));
    expect(await where("next", "next", "step")).toEqual(at("price", "return calls"));
    expect(await gdb.ask("finish")).toContain("Value returned is $1 = 54");

    // A step of one thread passes over the second that it sleeps, and over the breakpoint that others hit meanwhile.
    await gdb.ask(...startOf("sleep(1)"), `break ${findLine("calls_this_second++")}`);
    const calls = Number(await gdb.ask("output calls_in_all"));
    expect(await where("next")).toEqual(["run_clock", `${findLine("sleep(1)") + 1}`]);
    expect(Number(await gdb.ask("output calls_in_all"))).toBeGreaterThan(calls);
    expect(await where("reverse-next")).toEqual(at("run_clock", "sleep(1)"));
    expect(await gdb.ask("output calls_in_all")).toBe(`${calls}`);
    expect(await gdb.ask("reverse-continue")).toMatch(/"worker" hit Breakpoint \d, answer /);
    expect(await gdb.ask("reverse-continue", "output calls_in_all")).toBe(`${calls - 2}`);

    // This is the first call into that page of libc, so it begins with a page fault.
    const early = await open({ moment: await rewind(end, ready.vtime + 0.1) });
    await early.ask(`tbreak ${findLine("plan = &standard")}`, "reverse-continue");
    expect(await early.ask("reverse-next")).toContain("setlinebuf(stdout)");
  });

  test("writes and calls are refused with the reason, and the page's gdb can reach nothing of the host's", async () => {
    const folder = makeFolder({ commands: "echo plum" });
    vi.stubEnv("A_SECRET", "plum");
    const gdb = await open({ moment: ready });

    for (const command of ["set var next_slot = 1", "set var $rax = 1", "print price(1)"])
      expect(await gdb.ask(command)).toContain("The past cannot be changed");
    expect(await gdb.ask("output next_slot")).toBe("0");
    expect(await gdb.ask(`shell touch ${folder}/made`)).toContain("Cannot execute");
    expect(await gdb.ask(`dump value ${folder}/made next_slot`)).toContain("No such file");
    expect(await gdb.ask("dump value /made next_slot")).toContain("Read-only file system");
    expect(await gdb.ask(`source ${folder}/commands`)).toContain("No such file");
    expect(await gdb.ask("show environment")).not.toContain("plum");
    expect(await gdb.ask("show auto-load")).not.toMatch(/is on\./);
    expect(await gdb.ask("show debuginfod enabled")).toContain('"off"');
    expect(readdirSync(folder)).toEqual(["commands"]);

    const [, files] = /(\/\S+)\/files/.exec(await gdb.ask("show directories"));
    expect(existsSync(`${files}/socket`)).toBe(true);
    gdb.type("quit\n");
    await gdb.done;
    expect(existsSync(files)).toBe(false);
  });

  test("on a host that cannot confine gdb, the page is told the command instead", async () => {
    const folder = makeFolder();
    writeFileSync(`${folder}/bwrap`, "#!/bin/sh\necho no namespaces here >&2; exit 1\n", { mode: 0o755 });
    vi.stubEnv("PATH", `${folder}:${process.env.PATH}`);
    await expect(open({ moment: ready })).rejects.toThrow(
      `(no namespaces here). Run \`multiverse gdb --moment ${ready.id} --container meter --pid 1\``,
    );
    vi.stubEnv("MULTIVERSE_UNCONFINED_GDB", "1");
    const gdb = await open({ moment: ready });
    expect(await gdb.ask("shell stty size")).toBe("50 400");
    gdb.resize(93, 31);
    await expect.poll(() => gdb.ask("shell stty size"), { timeout: 60_000 }).toContain("31 93");
  });

  test("held sessions block no other view, and their number is limited", async () => {
    for (let count = 0; count < 4; count++) await open({ moment: ready });
    await expect(open({ moment: ready })).rejects.toThrow("Close one first");
    expect(await session.call("read_stacks", { moment: ready.id, container: "meter" })).not.toEqual([]);
    await opened.pop().close();
    await open({ moment: ready });
  });

  test("a process, a container or an end that is not there gets a clear message", async () => {
    await expect(open({ moment: ready, pid: 99 })).rejects.toThrow(
      /no process with the pid 99.* 1 \(meter\)/,
    );
    await expect(open({ moment: ready, container: "metre" })).rejects.toThrow(/"metre"/);
    await expect(open({ moment: end, to: ready })).rejects.toThrow("is not in the past of");
  });

  test("an interrupted search backwards stays where it was, and the session goes on", async () => {
    const { engine } = session;
    const [start, last] = [await rewind(end, ready.vtime + 2), end].map(({ id }) =>
      requireMoment(engine.store, id),
    );
    const files = openGuestFiles(engine, last, silentTask);
    const driver = await openDriver(
      { engine, start, end: last, files, task: silentTask },
      { container: "meter", pid: 1 },
    );
    opened.push(driver);
    const move = { task: driver.stop.task, isStep: false, isAlone: false, breakpoints: [], watches: [] };
    const { clock } = driver.debuggee;

    const search = driver.move(move, "backward");
    driver.interrupt();
    expect([(await search).type, driver.debuggee.clock]).toEqual(["interrupt", clock]);
    const run = driver.move(move, "forward");
    driver.interrupt();
    expect((await run).type).toBe("interrupt");
    expect(driver.debuggee.clock).toBeGreaterThan(clock);
  });
});

describe("a program that starts threads, faults, forks and execs", () => {
  let ran;
  /** The program while its second thread sleeps. */
  let target;

  beforeAll(async () => {
    ran = await session.run(ready, "client", "exec /app/subject");
    const moment = await rewind(ran.moment, ready.vtime + 0.2);
    target = { moment, to: ran.moment, container: "client", pid: ran.process.pid };
  });

  test("a thread that is off the CPU has its own SSE registers and thread-local variables", async () => {
    const gdb = await open(target);
    expect(await gdb.ask("info threads")).toMatch(
      /1 .*"subject" \(in read\).*\n.*2 .*\(in nanosleep\) .* send_later/,
    );
    expect(await gdb.ask("thread 2", "output {$xmm9.v2_double[0], (double) own}")).toBe("{2.5, 42}");
    expect(await gdb.ask("thread 1", "output own")).toBe("41");
  });

  test("steps backwards show what steps forwards showed, across page faults and a blocking system call", async () => {
    const gdb = await open(target);
    await gdb.ask("tbreak cross_kernel", "reverse-continue");
    const show =
      'printf "@ %lx %lx %lx %lx %ld %ld %d\\n", $pc, $sp, $rcx, $rax, counter, received, untouched[20001]';
    const walk = async (command) => {
      gdb.type(`define walk\n${show}\nset $left = 300\nwhile $left--\n${command}\n${show}\nend\nend\n`);
      await gdb.read();
      return (await gdb.ask("walk")).match(/^@ .*/gm);
    };
    const forwards = await walk("stepi");
    expect(forwards).toHaveLength(301);
    expect(forwards[0]).toMatch(/ 0 0 0$/);
    expect(forwards.at(-1)).toMatch(/ 191 77 1$/);
    expect((await walk("reverse-stepi")).reverse()).toEqual(forwards);
  });

  test("a watchpoint sees a system call's write, and gdb stops at a handled fault and at each edge", async () => {
    const gdb = await open(target);
    expect(await gdb.ask("watch received", "continue")).toMatch(/Old value = 0\nNew value = 77\n.* in read /);
    expect(await gdb.ask("reverse-continue")).toMatch(/Old value = 77\nNew value = 0\n/);
    expect(await gdb.ask("delete", "continue")).toMatch(/received signal SIGSEGV.* in main /s);
    expect(await gdb.ask("continue")).toMatch(/replaces its program here.* in execve /s);
    expect(await gdb.ask("stepi")).toContain("replaces its program here");
    expect(await gdb.ask("reverse-continue")).toContain("received signal SIGSEGV");
    expect(await gdb.ask("tbreak send_later", "reverse-continue", "reverse-stepi 5000")).toMatch(
      /^Thread [\d.]+ begins here\.\s+Thread \d+ "subject" stopped\.\n.*$/,
    );
    expect(await gdb.ask("reverse-continue")).toMatch(
      /begins this program here.*No more reverse-execution history/s,
    );
    // libc is loaded again on the way, and gdb does not go looking for its debug link.
    expect(await gdb.ask("tbreak send_later", "continue")).not.toContain("/.debug/");
    expect(await gdb.ask("finish", "stepi 5000")).toMatch(/Thread [\d.]+ ends here/);
    expect(await gdb.ask("tbreak spin", "continue", "continue")).toContain("spin ()");

    const short = await open({ ...target, to: target.moment });
    expect(await short.ask("continue")).toContain("The history that gdb was given ends here");
  });

  test("a process that has just died opens where it died, and goes back to where it began", async () => {
    const [aborted, killed] = ran.stdout.split("\n").map(Number);
    for (const [pid, death, birth] of [
      [target.pid, /exits here with status 7.* in _exit /s, "begins this program here"],
      [aborted, /dies here, of SIGABRT/, "was forked here"],
      [killed, /dies here, of SIGKILL.* in pause /s, "was forked here"],
    ]) {
      const gdb = await open({ ...target, moment: ran.moment, pid });
      expect(gdb.greeting).toMatch(death);
      expect(await gdb.ask("reverse-continue")).toContain(birth);
      expect(await gdb.ask("continue")).toMatch(death);
      await gdb.close();
    }
  });

  test("Ctrl-C stops a step that would take millions of instructions", async () => {
    const gdb = await open(target);
    await gdb.ask("handle SIGSEGV nostop noprint", "tbreak spin", "continue", "next");
    gdb.type("next\n");
    await gdb.read(/Ctrl-C stops/);
    gdb.type("\x03");
    expect(await gdb.read()).toMatch(/received signal SIGINT.*spin /s);
  });
});
