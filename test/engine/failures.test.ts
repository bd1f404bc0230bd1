import { existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { isGuestPanic } from "../../server/machine/halt.ts";
import { MOST_EVENTS, MOST_OUTPUT } from "../../server/replay/record.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { saveSnapshot } from "../../server/store/snapshots.ts";
import { runCli, startCli } from "../support/cli.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { listQemus, makeQuietSystem } from "./support.ts";

const PATIENTLY = { timeout: 120_000, interval: 50 };
const SPIN = "while :; do :; done";

let system;
let session;
let ready;

beforeAll(async () => {
  system = makeQuietSystem();
  session = await openTestSession(system);
  ready = await session.prepare();
});

afterAll(() => session?.close());

/** Starts an endless command, and resolves once virtual time is passing in it. */
async function startSpinning(script, signal) {
  const progress = vi.fn();
  const args = { moment: ready.id, container: "client", script, timeout: 1800 };
  const outcome = session.call("run", args, { ...silentTask, progress, signal }).catch((error) => error);
  await vi.waitUntil(
    () => progress.mock.calls.some(([{ label, done }]) => label === "Running" && done > 0),
    PATIENTLY,
  );
  return { outcome };
}

describe("the session goes on working after", () => {
  let round = 0;
  afterEach(async () => {
    expect((await session.run(ready, "client", `redis-cli -h redis echo ${++round}`)).stdout).toBe(
      `${round}`,
    );
  });

  test("a guest panic, which is reported with the console", async () => {
    const error = await session.run(ready, null, "echo c >/proc/sysrq-trigger").catch((error) => error);
    expect(error.code).toBe("machine");
    expect(error.message).toMatch(/kernel panicked: sysrq triggered crash.*rewind.*console/s);
  });

  test("a guest panic, up to which every step is recorded wherever the host paused", async () => {
    const script = "sleep 1; echo last words; echo c >/proc/sysrq-trigger";
    const { moment } = await session.call("start", { moment: ready.id, container: null, script });
    expect(isGuestPanic(await session.wait(moment, 5).catch((error) => error))).toBe(true);
    const timelines = await session.call("list_timelines", { moment: moment.id });
    const { tip } = timelines.find(({ input_hash }) => input_hash === moment.input_hash);
    expect((await session.events(tip)).at(-1).output_text).toBe("last words");
  });

  test("QEMU fails with a message that names pvpanic, which is no panic of the guest's", async () => {
    const { store, pool } = session.engine;
    const vm = await pool.acquire(requireMoment(store, ready.id), silentTask);
    await pool.release(vm);
    const { emulator, hardware } = vm.multiverse;
    const error = await emulator.start(hardware, "/no/such/pvpanic", "blank").catch((error) => error);
    expect(error).toMatchObject({ code: "machine", message: expect.stringContaining("pvpanic") });
    expect(isGuestPanic(error)).toBe(false);
  });

  test("QEMU hangs while it saves", async () => {
    const { store, pool } = session.engine;
    const vm = await pool.acquire(requireMoment(store, ready.id), silentTask);
    const pids = listQemus(process.pid);
    for (const pid of pids) process.kill(pid, "SIGSTOP");
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    const saving = vm.machine.saveDevices().catch((error) => error);
    vi.advanceTimersByTime(61_000);
    vi.useRealTimers();
    expect((await saving).message).toMatch(/QEMU did not answer.*Nothing is lost/);
    for (const pid of listQemus(process.pid)) process.kill(pid, "SIGCONT");
    await pool.release(vm);
  });

  test("QEMU is killed at work", async () => {
    const { outcome } = await startSpinning(SPIN);
    for (const pid of listQemus(process.pid)) process.kill(pid, "SIGKILL");
    expect((await outcome).message).toMatch(/QEMU was killed.*\. Nothing is lost/);
  });

  test("QEMU is killed in the middle of a snapshot", async () => {
    const { store, pool } = session.engine;
    const vm = await pool.acquire(requireMoment(store, ready.id), silentTask);
    // This writes to the mailbox, so the snapshot has a page to read.
    vm.machine.interrupt();
    const { saveDevices } = vm.machine;
    vm.machine.saveDevices = () => saveDevices().finally(vm.machine.close);
    await expect(saveSnapshot(store, vm.multiverse.boot, vm)).rejects.toMatchObject({
      code: "machine",
      message: "QEMU was killed. Nothing is lost: run it again.",
    });
    await pool.release(vm);
    expect(store.all("SELECT key FROM snapshots WHERE NOT complete")).toEqual([]);
  });

  test("QEMU is killed while idle, which costs no error at all", async () => {
    const pids = listQemus(process.pid);
    expect(pids).not.toEqual([]);
    for (const pid of pids) process.kill(pid, "SIGKILL");
    await vi.waitUntil(() => listQemus(process.pid).length === 0, PATIENTLY);
  });

  test("a guest that falls silent", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    const outcome = vi.fn();
    const { moment } = await session.run(
      ready,
      null,
      "(sleep 1; exec chrt -f 99 sh -c 'while :; do :; done') &",
    );
    session.wait(moment, 2).then(outcome, outcome);
    // The watchdog's seconds pass ten times as fast.
    while (outcome.mock.calls.length === 0) {
      vi.advanceTimersByTime(1000);
      await sleep(100);
    }
    vi.useRealTimers();
    expect(outcome.mock.calls[0][0].message).toMatch(/silent for 30 seconds/);
  });

  test("Stop", async () => {
    const stop = new AbortController();
    const { outcome } = await startSpinning(`: again; ${SPIN}`, stop.signal);
    stop.abort();
    expect((await outcome).code).toBe("stopped");
  });

  test("a command that outlasts its timeout, however far its history is known", async () => {
    const script = "echo waiting; sleep 5";
    const timeOut = () => session.run(ready, "client", script, 2);
    await expect(timeOut()).rejects.toThrow(/not exited after 2 s .* run_in_background.*waiting/s);
    expect((await session.run(ready, "client", script, 6)).exit_code).toBe(0);
    await expect(timeOut()).rejects.toMatchObject({ code: "timeout" });
  });

  test("an unknown container, path or moment", async () => {
    const extract = (path) => session.call("extract_file", { moment: ready.id, container: "client", path });
    await expect(session.run(ready, "clint", "true")).rejects.toThrow(
      'no container called "clint". The containers are: ',
    );
    await expect(extract("/no/such")).rejects.toThrow(/\/no\/such in "client" .* no such file/);
    await expect(extract("/etc")).rejects.toThrow(/is a folder; pack it with tar/);
    await expect(extract("/dev/zero")).rejects.toThrow(/not a regular file/);
    await expect(session.wait({ id: "0123456789abcdef-5" }, 1)).rejects.toThrow(/store has no moment/);
    await expect(session.wait({ id: "yesterday" }, 1)).rejects.toThrow(/not the id of a moment/);
    await expect(session.call("toString", {})).rejects.toThrow(/no operation/);
  });

  test.each([
    ["short lines", "yes", "events", MOST_EVENTS - 20_000, /limit of ten million events/],
    ["one endless line", "cat /dev/zero", "output", MOST_OUTPUT - 4e6, /limit of 1 GiB of output/],
  ])("a flood of %s", async (_, script, column, nearly, limit) => {
    // All the way to either limit takes minutes, so this history starts near it.
    const { moment } = await session.run(ready, "client", `: ${column}`);
    const { timeline, step } = requireMoment(session.engine.store, moment.id);
    const sql = `UPDATE steps SET ${column} = ? WHERE timeline = ? AND step = ?`;
    session.engine.store.run(sql, nearly, timeline.key, step);
    // The VM that is there still has the true counts.
    await session.run(moment, "client", "true");
    await expect(session.run(moment, "client", script)).rejects.toThrow(limit);
  });

  test("a fork bomb, which runs out of processes and leaves the guest's host side working", async () => {
    const script = "f() { f | f & }; f; sleep 1000";
    let { moment } = await session.call("start", { moment: ready.id, container: "client", script });
    const refusals = () =>
      session.events(moment, { search: "fork: retry: Resource temporarily unavailable" });
    while ((await refusals()).length === 0 && moment.vtime < ready.vtime + 10)
      moment = await session.wait(moment, 0.1);
    expect(await refusals()).not.toEqual([]);
    expect((await session.run(moment, null, "echo alive")).stdout).toBe("alive");
  });

  test("a guest that scribbles on its mailbox", async () => {
    const scribble = `devmem ${(128 << 20) + (2 << 20)} 64 -1; devmem ${(128 << 20) + 48} 64 3`;
    await expect(session.run(ready, null, scribble)).rejects.toThrow(/garbage to its mailbox/);
  });
});

describe("set-up fails with the container's last output when one", () => {
  async function failWith(service, settings = {}) {
    const compose = {
      "x-multiverse": { memory: "512m", ...settings },
      services: { app: { "x-multiverse": { debian: ["redis-server"] }, ...service } },
    };
    const broken = await openTestSession(makeFolder({ "compose.yaml": JSON.stringify(compose) }));
    const error = await broken.prepare().catch((error) => error);
    await broken.close();
    expect(error.code).toBe("setup");
    return error.message;
  }

  test("dies", async () => {
    expect(await failWith({ command: "sh -c 'echo no config >&2; exit 3'" })).toMatch(
      /"app" exited with code 3 during set-up.*last output:\n {2}no config.*--moment [0-9a-f]{16}-\d+/s,
    );
  });

  test("has no such command", async () => {
    expect(await failWith({ command: "redis-sever" })).toMatch(/code 127.*exec redis-sever: No such file/s);
  });

  test("never gets healthy", async () => {
    const healthcheck = { test: "redis-cli -p 1 ping", interval: "10s", retries: 1 };
    expect(await failWith({ command: "redis-server", healthcheck })).toMatch(
      /never became healthy.*Connection refused.*Ready to accept connections/s,
    );
  });

  test("fills its disk", async () => {
    expect(await failWith({ command: "fallocate -l 300M /big" }, { disk: "256m" })).toMatch(
      /exited with code 1.*\nThe disk of "app" \(256 MiB\) is full\. Raise x-multiverse\.disk.*No space left/s,
    );
  });

  test("runs the guest out of memory", async () => {
    const command = "dd if=/dev/zero of=/dev/null bs=600M count=1";
    expect(await failWith({ command })).toMatch(
      /guest ran out of memory \(512 MiB\)\. Raise x-multiverse\.memory/,
    );
  });
});

test("the command prints the warnings of set-up, also when that set-up is already recorded", async () => {
  const image = { "x-multiverse": { debian: ["redis-server"] } };
  const depends_on = { extra: { condition: "service_completed_successfully", required: false } };
  const services = {
    extra: { ...image, command: "false" },
    app: { ...image, command: "sleep infinity", depends_on },
  };
  const folder = makeFolder({
    "compose.yaml": JSON.stringify({ "x-multiverse": { memory: "512m" }, services }),
  });
  for (const word of ["first", "second"]) {
    const { stdout, stderr } = await runCli([
      "exec",
      "--system",
      folder,
      "--container",
      "app",
      "--",
      `echo ${word}`,
    ]);
    expect(stdout).toBe(`${word}\n`);
    expect(
      stderr.match(/Set-up goes on without the container "extra", which exited with code 1/g),
    ).toHaveLength(1);
  }
});

test("no QEMU outlives a server that is killed with SIGKILL", async () => {
  const { child, texts, done } = startCli(["exec", "--system", system, "--container", "client", "--", SPIN]);
  await vi.waitUntil(() => texts.stderr.includes("Running…"), PATIENTLY);
  const pids = listQemus(child.pid);
  expect(pids).not.toEqual([]);
  child.kill("SIGKILL");
  await done;
  const isGone = (pid) =>
    !existsSync(`/proc/${pid}`) || /\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  await vi.waitFor(() => expect(pids.every(isGone)).toBe(true), { timeout: 10_000 });
});
