// What users stored with a release must work in today's code. Each release makes its data afresh, on a real VM.
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { findCachedBundle } from "../../server/machine/qemu/bundle.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { bindCalls } from "../fix/support.ts";
import { profileCommand } from "../profile/support.ts";
import { makeCacheWithoutKits, read } from "../share/support.ts";
import { runCli } from "../support/cli.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { installHostQemu } from "./host-qemu.ts";
import { buildRelease, RELEASES } from "./releases.ts";

const SEED = 7;
const EXPORTS = { "without the kit": [], "with the kit": ["--with-kit"] };
const READ_NOTES = "cat /tmp/notes";

/** Runs a command, injects a fault, and forks from before the fault. Returns the moments by name. */
async function makeHistory(session) {
  const ready = await session.prepare();
  const { moment: ran } = await session.run(ready, "redis", "echo command >/tmp/notes");
  const fault = { name: "partition", groups: [["worker-1"]], duration: 0.2 };
  const cut = await session.call("change_faults", { moment: ran.id, request: { action: "inject", fault } });
  const healed = await session.wait(cut, 0.4);
  const { moment: fork } = await session.run(ran, "redis", "echo fork >>/tmp/notes");
  return { ready, ran, cut, healed, fork };
}

/** Types a line into a terminal, and returns the moment at which the shell has exited. */
async function typeLine(session, from, line) {
  let [end, hasTyped] = [from, false];
  const terminal = session.openTerminal({
    moment: from.id,
    container: "redis",
    columns: 80,
    rows: 24,
    onData() {
      if (!hasTyped) terminal.write(Buffer.from(`${line}; exit 3\n`));
      hasTyped = true;
    },
    onMoment(moment) {
      end = moment;
    },
  });
  expect(await terminal.done).toBe(3);
  return end;
}

async function expectSuccess(args, options) {
  const { status, stdout, stderr } = await runCli(args, options);
  expect(status, stderr).toBe(0);
  return stdout;
}

async function openToday(system, options) {
  const session = await openTestSession(system, { seed: SEED, ...options });
  onTestFinished(() => session.close());
  return session;
}

test("a commit that the clone lacks fails with a remedy", async () => {
  await expect(buildRelease("0".repeat(40))).rejects.toThrow("git fetch --unshallow");
});

describe.each(RELEASES)("after release %s", (commit) => {
  const home = makeFolder();
  const findings = makeFolder();
  let release;
  let system;
  let moments;
  let manifest;
  /** The last moment of the faulty branch, with the events and the hash of RAM that the release saw there. */
  let end;

  beforeAll(async () => {
    release = await buildRelease(commit);
    system = join(release.folder, "examples/redis");
    const qemu = await installHostQemu();
    for (const [name, value] of Object.entries(qemu.env)) vi.stubEnv(name, value);
    const released = await import(join(release.folder, "test/support/session.ts"));
    const session = await released.openTestSession(system, { home, seed: SEED });
    try {
      moments = await makeHistory(session);
      const moment = await typeLine(session, moments.healed, "echo keys >>/tmp/notes");
      end = {
        moment,
        events: await session.events(moment),
        ram: await session.verify(moment.id, silentTask),
      };
    } finally {
      await session.close();
    }
    // Today's code may upgrade the home, after which the release could no longer export from it.
    const options = { cli: release.cli, env: { MULTIVERSE_HOME: home } };
    for (const [name, flags] of Object.entries(EXPORTS))
      await expectSuccess(["export", join(findings, name), "--moment", end.moment.id, ...flags], options);
    ({ manifest } = (await read(join(findings, "without the kit"))).finding);

    // Today's code opens the history once. Then the host's QEMU goes, so every test below runs without it.
    await expectSuccess(["exec", "--moment", end.moment.id, "--", "true"], { env: options.env });
    vi.unstubAllEnvs();
    for (const folder of [qemu.folder, findCachedBundle(manifest.qemu.fingerprint)])
      rmSync(folder, { recursive: true });
  });

  test("its history keeps its QEMU and its moment ids after the host's QEMU is gone", async () => {
    const session = await openToday(system, { home, moment: moments.ready.id });
    expect(await makeHistory(session)).toEqual(moments);
    const { store, pool } = session.engine;
    const vm = await pool.acquire(requireMoment(store, moments.fork.id), silentTask);
    await pool.release(vm);
    expect(vm.multiverse.emulator).toMatchObject({
      build: manifest.qemu,
      folder: expect.stringContaining(home),
    });
  });

  test("its history replays from a real boot, to the same RAM and events", async () => {
    const session = await openToday(system, { home, moment: end.moment.id });
    expect(await session.verify(end.moment.id, silentTask)).toBe(end.ram);
    expect(await session.events(end.moment)).toEqual(end.events);
    expect(end.events.map(({ kind }) => kind)).toContain("fault");
  });

  test("each branch of its history can be forked", async () => {
    const session = await openToday(system, { home, moment: end.moment.id });
    expect((await session.run(end.moment, "redis", READ_NOTES)).stdout).toBe("command\nkeys");
    expect((await session.run(moments.fork, "redis", READ_NOTES)).stdout).toBe("command\nfork");
    // The fault is still active here, so today's director must read the stored state in order to end it.
    const script = "sleep 0.5; timeout 2 redis-cli -h redis ping";
    expect((await session.run(moments.cut, "worker-1", script)).stdout).toBe("PONG");
  });

  test("its history can be profiled as it runs, and a view of its past says how to get a newer one", async () => {
    const session = await openToday(system, { home, moment: end.moment.id });
    const { folded } = await profileCommand(session, moments.fork, "redis", "for i in {1..3000}; do :; done");
    expect(folded).toMatch(/^redis;bash;.*\d$/m);
    await expect(session.call("read_stacks", { moment: end.moment.id })).rejects.toThrow(
      /recorded by an earlier release.*Open its compose file with this release/,
    );
  });

  test("its history takes a file, a restart and an HTTP request", async () => {
    const session = await openToday(system, { home, moment: end.moment.id });
    const { put, restart } = bindCalls(session);
    const restarted = await restart(await put(end.moment, "redis", "/www/index.html", "plum"), "redis");
    const { moment } = await session.run(restarted.moment, "redis", "httpd -h /www");
    const request = { container: "redis", port: 80, method: "GET", path: "/", headers: {}, timeout: 60 };
    expect(atob((await session.call("http", { moment: moment.id, ...request })).base64)).toBe("plum");
  });

  test.each(Object.keys(EXPORTS))(
    "its finding, exported %s, imports into an empty home and cache",
    async (name) => {
      const file = join(findings, name);
      const at = ["--moment", end.moment.id];
      // The usual cache has every part, since the release has just made them there.
      const env = { MULTIVERSE_HOME: makeFolder(), MULTIVERSE_CACHE: makeCacheWithoutKits() };
      const report = await expectSuccess(["import", file], { env });
      expect(report).toContain(`Imported ${end.moment.id}`);
      expect(report).toContain(end.ram.slice(0, 16));
      const notes = await expectSuccess(["exec", ...at, "--container", "redis", "--", READ_NOTES], { env });
      expect(notes).toBe("command\nkeys\n");
    },
  );

  test("today's export of its history, with a step of today's, imports where its kit is not at hand", async () => {
    const session = await openToday(system, { home, moment: end.moment.id });
    const { moment } = await session.run(moments.ran, "redis", "echo today >>/tmp/notes");
    const file = join(findings, "today");
    const { finding, held } = await session.exportFinding(moment.id, file, {}, silentTask);
    expect(finding.manifest).toEqual(manifest);
    expect(held.map(({ group }) => group)).not.toContain("kit");
    const cache = makeCacheWithoutKits(manifest.disks.slice(1));
    const env = { MULTIVERSE_HOME: makeFolder(), MULTIVERSE_CACHE: cache };
    expect(await expectSuccess(["import", file], { env })).toContain(`Imported ${moment.id}`);
    const exec = ["exec", "--moment", moment.id, "--container", "redis", "--", READ_NOTES];
    expect(await expectSuccess(exec, { env })).toBe("command\ntoday\n");
  });

  test("its notebooks run", { timeout: 900_000 }, async () => {
    const folder = join(release.folder, "notebooks");
    const names = readdirSync(folder);
    expect(names).toContain("tutorial.js");
    // The tests of today's notebooks use this same home, so only an operation that differs runs twice.
    for (const name of names)
      expect(await expectSuccess(["run", join(folder, name), "--system", system]), name).not.toBe("");
  });
});
