import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { loadBoot } from "../../server/machine/boot.ts";
import { digestBoot, openMultiverse } from "../../server/multiverse/multiverse.ts";
import { measureCaches } from "../../server/multiverse/store/budget.ts";
import { makeQuietSystem } from "../engine/support.ts";
import { runCli, startCli } from "../support/cli.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { connect, PAGE } from "./support.ts";

const MB = 2 ** 20;
const system = makeQuietSystem();

async function open(options) {
  const session = await openTestSession(system, options);
  onTestFinished(() => session.close());
  return session;
}

/** Looking at a moment saves its VM. */
const look = (session, { id }) =>
  session.call("list_files", { moment: id, container: "client", path: "/tmp" });

test("snapshots stay within the budget, and an evicted moment comes back the same", async () => {
  vi.stubEnv("MULTIVERSE_DISK_BUDGET", "60m");
  onTestFinished(() => vi.unstubAllEnvs());
  const session = await open();
  const { store } = session.engine;
  let moment = await session.prepare();
  const written = [];
  for (let round = 0; round < 5; round++) {
    const script = "head -c 10M /dev/urandom >/tmp/noise; tail -c 16 /tmp/noise | od -An -tx1";
    written.push(await session.run(moment, "client", script));
    moment = written.at(-1).moment;
    await look(session, moment);
    await store.budget.settle();
    // It is checked after each sixteenth.
    expect(measureCaches(store)).toBeLessThan((60 * MB * 17) / 16);
  }
  const isSaved = ({ moment }) => store.get("SELECT 1 FROM snapshots WHERE step = ?", moment.step);
  expect(written.some(isSaved)).toBe(true);
  const evicted = written.find((one) => !isSaved(one));
  const again = await session.run(evicted.moment, "client", "tail -c 16 /tmp/noise | od -An -tx1");
  expect(again.stdout).toBe(evicted.stdout);
});

test("a full disk costs the snapshots first, then gives a clear error, and damages nothing", async () => {
  const home = makeFolder();
  const mount = ["sh", "-c", 'mount -t tmpfs -o size=600m tmpfs "$0" && exec "$@"', home];
  const server = startCli(["serve", system, "--notebook", join(home, "a.js"), "--port", "0", "--no-open"], {
    prefix: ["unshare", "--map-root-user", "--mount", ...mount],
    env: { MULTIVERSE_HOME: home },
  });
  onTestFinished(() => void server.child.kill("SIGKILL"));
  const client = await connect(server);
  const inside = join(`/proc/${server.child.pid}/root`, home);
  const fill = () =>
    expect(() => {
      for (;;) fs.appendFileSync(join(inside, "filler"), Buffer.alloc(MB));
    }).toThrow(/ENOSPC/);

  const first = await client.run(await client.call("prepare", {}), "redis-cli -h redis incr n");
  await look(client, first.moment);
  const { file } = await client.post("save_notebook", { name: "a.js", source: "// kept", base: null });
  const flood = (lines) => `yes ${"x".repeat(499)} | head -n ${lines}; redis-cli -h redis incr n`;

  fill();
  const second = await client.run(first.moment, flood(6000));
  expect(second.lines.at(-1)).toBe("2");

  fs.rmSync(join(inside, "snapshots"), { recursive: true });
  fill();
  const save = () => client.post("save_notebook", { name: "a.js", source: "// new", base: file.version });
  await expect(save()).rejects.toThrow(/a\.js could not be written .*ENOSPC.* the disk has room/);
  await expect(client.run(second.moment, flood(12_000))).rejects.toThrow(
    `The disk that holds ${home} is full. Nothing is lost`,
  );
  expect(await client.post("read_notebook", { name: "a.js" })).toEqual(file);
  expect(await client.call("find_moment", { moment: second.moment.id })).toEqual(second.moment);

  fs.rmSync(join(inside, "filler"));
  expect((await save()).saved).toBe(true);
  const third = await client.run(second.moment, flood(12_000));
  expect([third.lines.length, third.lines.at(-1)]).toEqual([12_001, "3"]);
});

test("a cached boot that is damaged is made again, and is the same", async () => {
  const session = await open();
  const { store } = session.engine;
  const { qemu, hardware, boot } = await openMultiverse(
    store,
    (await session.prepare()).input_hash,
    silentTask,
  );
  // A copy, since other tests' VMs have the original mapped.
  const cache = makeFolder({ "boots/.keep": "" });
  execFileSync("cp", ["-r", "--sparse=always", dirname(boot.ramFile), join(cache, "boots")]);
  vi.stubEnv("MULTIVERSE_CACHE", cache);
  onTestFinished(() => vi.unstubAllEnvs());
  const task = { ...silentTask, progress: vi.fn() };
  const file = fs.openSync((await loadBoot(qemu, hardware, task)).ramFile, "r+");
  expect(task.progress).not.toHaveBeenCalled();
  fs.writeSync(file, "garbage", boot.ram.pages[1000] * PAGE);
  fs.closeSync(file);
  expect(digestBoot(await loadBoot(qemu, hardware, task))).toEqual(digestBoot(boot));
  expect(task.progress).toHaveBeenCalledWith({ label: "Booting the guest" });
});

function age(path, days) {
  const then = new Date(Date.now() - days * 86_400_000);
  fs.utimesSync(path, then, then);
}

test("gc frees caches beside a session, and deletes a multiverse only when asked to and it is old", async () => {
  const session = await open();
  const { home } = session;
  const old = await open({ home, seed: 1 });
  const [ready, oldReady] = await Promise.all([session.prepare(), old.prepare()]);
  await look(session, ready);
  const cache = makeFolder({
    "boots/old/ram": "",
    "boots/new/ram": "",
    "disks/old.erofs": "",
    "blobs/old": "",
  });
  const parts = fs.readdirSync(join(home, "parts"));
  const [needed] = parts.filter((name) => name.endsWith(".erofs"));
  fs.writeFileSync(join(cache, "disks", needed), "");
  for (const name of ["stray.erofs", "just-made.erofs"]) fs.writeFileSync(join(home, "parts", name), "");
  for (const path of ["boots/old", "disks/old.erofs", `disks/${needed}`, "blobs/old"])
    age(join(cache, path), 31);
  age(join(home, "parts/stray.erofs"), 1);
  age(join(home, "used", oldReady.input_hash), 10);
  const gc = (...args) =>
    runCli(["gc", ...args], { env: { MULTIVERSE_HOME: home, MULTIVERSE_CACHE: cache } });
  const isThere = ({ id }) => session.call("find_moment", { moment: id }).then(Boolean, () => false);

  expect((await gc()).stdout).toMatch(/^Snapshots +(\d+ MB) +\1$.*Kept 2 multiverses/ms);
  expect(fs.readdirSync(join(home, "parts")).sort()).toEqual([...parts, "just-made.erofs"].sort());
  expect(["boots", "disks", "blobs"].flatMap((name) => fs.readdirSync(join(cache, name)))).toEqual([
    "new",
    needed,
    "old",
  ]);

  expect((await gc("--budget", "0", "--forget", "11")).stdout).toMatch(/^Snapshots +\d+ MB +0 B$/m);
  expect(await isThere(oldReady)).toBe(true);
  expect((await gc("--forget", "9")).stdout).toContain("Deleted 1 multiverse, and kept 1.");
  expect([await isThere(ready), await isThere(oldReady)]).toEqual([true, false]);
  expect((await session.run(ready, "client", "redis-cli -h redis ping")).stdout).toBe("PONG");
  expect(await old.prepare()).toEqual(oldReady);
});

test("a budget that is no size is refused", async () => {
  expect(await runCli(["gc"], { env: { MULTIVERSE_DISK_BUDGET: "lots" } })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('MULTIVERSE_DISK_BUDGET is "lots". Give it a size such as 500m'),
  });
});
