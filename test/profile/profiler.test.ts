import { copyFileSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { installTools } from "../support/tools.ts";
import {
  countSamples,
  findPprof,
  makeSubjectSystem,
  profileCommand,
  readReport,
  runTool,
} from "./support.ts";

const REDIS_LOAD = `redis-cli eval "for i = 1, 5000 do redis.call('set', i, i) end" 0; redis-cli -r 50 keys 'x*'`;

let system;
let session;
let ready;

beforeAll(async () => {
  system = makeSubjectSystem();
  session = await openTestSession(system);
  ready = await session.prepare();
});
afterAll(() => session?.close());

const profile = (container, script, options) => profileCommand(session, ready, container, script, options);

describe("stacks", () => {
  test("work is split between the callers of one leaf as it really is, with every stack down to main", async () => {
    const report = await profile("redis", "/opt/subject split");
    const inLeaf = countSamples(report, /;leaf/);
    expect(inLeaf).toBeGreaterThan(300);
    const counts = Object.entries({ tenth: 10, three_tenths: 30, six_tenths: 60 }).map(([caller, share]) => {
      const count = countSamples(report, new RegExp(`^redis;subject;_start;.*;main;${caller};leaf`));
      expect(Math.abs((100 * count) / inLeaf - share)).toBeLessThan(3);
      return count;
    });
    expect(counts.reduce((a, b) => a + b)).toBe(inLeaf);
    expect(report.top[0].name).toBe("leaf");
    expect(report.lost).toBe(0);
  });

  test("they pass through signal handlers, threads and the vDSO, are demangled, and say when they are cut", async () => {
    const { folded } = await profile("redis", "/opt/subject shapes");
    expect(folded).toContain(";main;store::Table<int>::find;store::table::insert;store::table::remove;leaf ");
    expect(folded).toMatch(/;main;raise;.*;on_signal;leaf /);
    expect(folded).toMatch(/^redis;subject;libc\.so\.6\+0x\w+;libc\.so\.6\+0x\w+;in_thread;leaf /m);
    expect(folded).toMatch(/;main;read_clock;clock_gettime;.*(vdso|clock_gettime)/);
    expect(folded).toMatch(/;main(;recurse){41};leaf /);
    expect(folded).toMatch(/^redis;subject;\[truncated\](;recurse){50,};leaf /m);
  });

  test("short-lived programs are named from a debug file or a deleted copy, and else by module and offset", async () => {
    const script =
      "/opt/linked; /opt/by-id; /opt/stripped; cp /opt/subject /tmp/copy; /tmp/copy shapes; rm /tmp/copy";
    const { folded } = await profile("redis", script);
    expect(folded).toMatch(/^redis;linked;.*;main;tenth;leaf /m);
    expect(folded).toMatch(/^redis;by-id;.*;main;tenth;leaf /m);
    expect(folded).toMatch(/^redis;copy;.*;main;recurse;/m);
    const symbols = runTool(["nm", join(system, "opt/subject")]);
    const offsets = ["main", "tenth", "leaf"].map(
      (name) => new RegExp(`0*(\\w+) . ${name}\\n`).exec(symbols)[1],
    );
    expect(folded).toContain(`${offsets.map((offset) => `;stripped+0x${offset}`).join("")} `);
  });

  test("Redis shows its own functions, joined to the kernel's", async () => {
    const { folded } = await profile("redis", REDIS_LOAD, { frequency: 4000 });
    expect(folded).toMatch(
      /^redis;redis-server;_start;.*;main;aeMain;.*;processCommand;call;keysCommand;dictNext /m,
    );
    expect(folded).toMatch(
      /^redis;redis-server;.*;main;.*;entry_SYSCALL_64_after_hwframe_\[k\];do_syscall_64_\[k\]/m,
    );
  });

  test("etcd shows its own functions, from Go's table", async () => {
    const script = `etcd --data-dir /tmp/data --election-timeout 50 --heartbeat-interval 10 2>/dev/null &
      sleep 0.5; etcdctl put key value`;
    const { folded } = await profile("etcd", script, { frequency: 4000 });
    // Even as it exits, a process belongs to its container.
    expect(folded).toMatch(/^etcd;etcdctl;.*;do_exit_\[k\]/m);
    expect(folded).not.toMatch(/^\[host\];etcd/m);
    expect(folded).toMatch(
      /^etcd;etcd;runtime\.goexit;runtime\.main;main\.main;\S*etcdmain\.Main;.*etcdserver\.NewServer/m,
    );
  });

  test("a Node program shows its JavaScript functions, and Node's own in C++", async () => {
    const program = `function innerSum(n) { let s = 0; for (let i = 0; i < n; i++) s += i % 7; return s }
      function outerLoop() { for (let i = 0; i < 40; i++) innerSum(100000) }
      outerLoop()`;
    const flags = "--perf-basic-prof --interpreted-frames-native-stack --no-turbo-inlining";
    const { folded } = await profile(
      "node",
      `cd /tmp; echo '${program}' >sum.js; node ${flags} sum.js; true`,
    );
    expect(folded).toMatch(
      /^node;node;_start;.*;node::Start;.*;outerLoop \/tmp\/sum\.js:2\S*_\[j\];innerSum \/tmp\/sum\.js:1\S*_\[j\] /m,
    );
  });

  test("the same stretch, profiled again in an empty store, gives identical stacks", async () => {
    const first = await profile("redis", REDIS_LOAD, { frequency: 4000 });
    const other = await openTestSession(system);
    try {
      const second = await profileCommand(other, await other.prepare(), "redis", REDIS_LOAD, {
        frequency: 4000,
      });
      expect(second.folded).toBe(first.folded);
      expect(second.files).toEqual(first.files);
    } finally {
      await other.close();
    }
  });
});

describe("reports", () => {
  test("a pid chooses a process and its descendants, and a report covers the history up to its moment", async () => {
    const script = "while true; do /opt/subject; redis-cli ping; done";
    const { moment, process } = await session.call("start", { moment: ready.id, container: "redis", script });
    const byPid = await session.call("start_profiler", { moment: moment.id, pid: process.pid });
    const whole = await session.call("start_profiler", { moment: byPid.moment.id, frequency: 10_000 });
    const end = await session.wait(whole.moment, 0.1);
    const listNames = ({ stacks }) => [...new Set(stacks.map(({ path }) => path.split(";")[1]))];

    const chosen = await readReport(session, { of: { moment: end.id, profiler: byPid.profiler } });
    expect(listNames(chosen)).toEqual(expect.arrayContaining(["redis-cli", "subject"]));
    expect(listNames(chosen)).not.toContain("redis-server");
    const all = await readReport(session, { of: { moment: end.id } });
    expect(listNames(all)).toContain("redis-server");
    const middle = await session.call("rewind", { moment: end.id, vtime: end.vtime - 0.05 });
    const half = await readReport(session, { of: { moment: middle.id } });
    expect(half.samples / all.samples).toBeCloseTo(0.5, 0.7);
  });

  test("Go's pprof reads the pprof file, and that of a difference", async () => {
    const pprof = await findPprof();
    const showTop = ({ files }) =>
      runTool([pprof, "-top", "-sample_index=samples", session.findFile(files.pprof.id)]);
    const [long, short] = [
      await profile("redis", "/opt/subject split"),
      await profile("redis", "/opt/subject"),
    ];
    const [leaf] = long.top;
    expect(showTop(long)).toMatch(new RegExp(`of ${long.samples} total[^]*\\n +${leaf.self} .* leaf\\n`));

    const diff = await readReport(session, {
      of: { moment: short.end.id },
      baseline: { moment: long.end.id },
    });
    expect(diff.top[0]).toMatchObject({ name: "leaf", baseline: { self: leaf.self } });
    expect(showTop(diff)).toMatch(new RegExp(`\\n +-${leaf.self - diff.top[0].self} .* leaf\\n`));
  });

  test("samples that the guest could not keep are counted", async () => {
    // At the agent's own priority, the program keeps it from emptying the ring.
    const report = await profile("redis", "chrt -f 99 /opt/subject shapes", {
      frequency: 10_000,
      privileged: true,
    });
    expect(report.lost).toBeGreaterThan(20);
    const expected = (report.to.vtime - report.from.vtime) * 10_000;
    expect((report.samples + report.lost) / expected).toBeCloseTo(1, 0.5);
  });

  test("mistakes get clear messages", async () => {
    const moment = ready.id;
    const start = (args) => session.call("start_profiler", { moment, ...args });
    const report = (of) => session.call("report_profile", { of });
    await expect(start({ pid: 4321 })).rejects.toThrow(/no process with the pid 4321.*redis-server in redis/);
    await expect(start({ pid: 7, container: "etcd" })).rejects.toThrow(
      /"etcd" has no process.*: 1 \(sleep\)\.$/,
    );
    await expect(report({ moment })).rejects.toThrow(/no profiler was started/);

    const { moment: started, profiler } = await start({ container: "etcd", pid: 1 });
    await expect(session.call("stop_profiler", { moment, profiler })).rejects.toThrow(
      /not started in this history/,
    );
    const stopped = await session.call("stop_profiler", {
      moment: (await session.wait(started, 0.2)).id,
      profiler,
    });
    await expect(session.call("stop_profiler", { moment: stopped.id, profiler })).rejects.toThrow(
      /already stopped/,
    );
    await expect(report({ moment: stopped.id })).rejects.toThrow(
      /no samples: that process used too little CPU/,
    );

    let crowded = started;
    for (let more = 0; more < 2; more++) crowded = (await start({ moment: crowded.id })).moment;
    await expect(start({ moment: crowded.id })).rejects.toThrow(/3 profilers are running/);
  });
});

describe("cores and tools", () => {
  async function debug(moment, program, core, ...commands) {
    await installTools([{ command: "gdb", package: "gdb" }]);
    const root = makeFolder();
    for (const path of [program, "/lib/x86_64-linux-gnu/libc.so.6", "/lib64/ld-linux-x86-64.so.2"]) {
      const file = await session.call("extract_file", { moment: moment.id, container: "redis", path });
      mkdirSync(dirname(root + path), { recursive: true });
      copyFileSync(session.findFile(file.id), root + path);
    }
    const script = commands.flatMap((command) => ["-ex", command]);
    return runTool([
      "gdb",
      "-nx",
      "-batch",
      "-iex",
      `set sysroot ${root}`,
      ...script,
      root + program,
      session.findFile(core.id),
    ]);
  }

  test("gdb reads the core of a live Redis, which lives on", async () => {
    const core = await session.call("core_dump", { moment: ready.id, container: "redis", pid: 1 });
    const shown = await debug(ready, "/usr/bin/redis-server", core, "backtrace", "info threads");
    expect(shown).toMatch(/#0 .* epoll_wait .*\n#1 .*\n#2 .* aeMain .*\n#3 .* main /);
    expect(shown.match(/^[* ] +\d+ +(LWP|Thread)/gm).length).toBeGreaterThan(3);
    expect(shown).not.toContain("SIGSEGV");
    expect((await session.run(ready, "redis", "redis-cli ping")).stdout).toBe("PONG");
  });

  test("a crash leaves a core, with the program's variables", async () => {
    const { moment, process, exit_code } = await session.run(ready, "redis", "/opt/subject crash");
    expect(exit_code).toBe(139);
    const core = await session.call("core_dump", { moment: moment.id, container: "redis", pid: process.pid });
    const path = `/dev/multiverse/cores/core.${process.pid}`;
    expect(await session.call("extract_file", { moment: moment.id, container: "redis", path })).toEqual(core);
    const shown = await debug(ready, "/opt/subject", core, "backtrace", "print sink");
    expect(shown).toMatch(/SIGSEGV.*#0 .*store_at .*#1 .* crash .*#2 .* main .*= 1234\n/s);
    await expect(
      session.call("core_dump", { moment: ready.id, container: "redis", pid: process.pid }),
    ).rejects.toThrow(/has no process with the pid/);
  });

  test("a container whose own process crashed still has its core", async () => {
    const script = "redis-cli debug segfault";
    const { moment } = await session.call("start", { moment: ready.id, container: "redis", script });
    const dead = await session.wait(moment, 1);
    expect(await session.call("list_containers", { moment: dead.id })).toContainEqual(
      expect.objectContaining({ name: "redis", state: "exited" }),
    );
    const core = await session.call("core_dump", { moment: dead.id, container: "redis", pid: 1 });
    expect(await debug(ready, "/usr/bin/redis-server", core, "backtrace")).toMatch(
      /debugCommand.*aeMain.*main/s,
    );
  });

  test("a tool and a profiler are part of history, which replays from boot to the same RAM", async () => {
    const { moment: started } = await session.call("start_profiler", { moment: ready.id });
    const installed = await session.call("install_tool", { moment: started.id, tool: "strace" });
    expect(await session.call("install_tool", { moment: installed.id, tool: "strace" })).toEqual(installed);
    expect((await session.run(ready, "node", "strace -V")).exit_code).toBe(127);
    const traced = await session.run(installed, "node", "strace -e trace=write /bin/echo hello");
    expect(traced.stderr).toContain('write(1, "hello\\n", 6)');
    await expectToReplay(session, traced.moment);
  });

  test("a privileged command is root, whoever the container's user is", async () => {
    const run = (privileged) =>
      session.call("run", {
        moment: ready.id,
        container: "node",
        script: "hostname other",
        timeout: 5,
        privileged,
      });
    expect([(await run()).exit_code, (await run(true)).exit_code]).toEqual([1, 0]);
  });
});
