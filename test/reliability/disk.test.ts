import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { silentTask } from "../../server/host/task.ts";
import { loadBoot } from "../../server/machine/boot.ts";
import { digestBoot, openMultiverse } from "../../server/replay/multiverse.ts";
import { measureCaches } from "../../server/store/budget.ts";
import { writeRun } from "../../server/store/page-state.ts";
import { makeQuietSystem } from "../engine/support.ts";
import { makeProgram } from "../explore/support.ts";
import { runCli, startCli } from "../support/cli.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { age, connect, findInFolder, PAGE } from "./support.ts";

const MB = 2 ** 20;
const system = makeQuietSystem();

async function open(options) {
  const session = await openTestSession(system, options);
  onTestFinished(() => session.close());
  return session;
}

/** Inspecting a moment saves a snapshot of it. */
const inspect = (session, { id }) =>
  session.call("list_files", { moment: id, container: "client", path: "/tmp" });

test("snapshots stay within the budget, and an evicted moment comes back the same", async () => {
  vi.stubEnv("MULTIVERSE_DISK_BUDGET", "60m");
  onTestFinished(() => vi.unstubAllEnvs());
  const session = await open();
  const { store } = session.engine;
  let moment = await session.prepare();
  const written = [];
  for (let round = 0; round < 7; round++) {
    // A file in RAM takes its pages once, where one on a disk would also leave copies in the page cache.
    const script = "head -c 10M /dev/urandom >/dev/shm/noise; tail -c 16 /dev/shm/noise | od -An -tx1";
    written.push(await session.run(moment, "client", script));
    moment = written.at(-1).moment;
    await inspect(session, moment);
    await store.budget.settle();
    // It is checked after each sixteenth.
    expect(measureCaches(store)).toBeLessThan((60 * MB * 17) / 16);
  }
  const isSaved = ({ moment }) => store.get("SELECT 1 FROM snapshots WHERE step = ?", moment.step);
  // The host's speed decides which snapshots stay, but the noise of seven moments cannot all fit.
  expect(store.get("SELECT 1 FROM snapshots")).toBeDefined();
  const evicted = written.find((one) => !isSaved(one));
  const again = await session.run(evicted.moment, "client", "tail -c 16 /dev/shm/noise | od -An -tx1");
  expect(again.stdout).toBe(evicted.stdout);
});

/** Starts a command whose home is a small file system of its own. `inside` is that home's path from here. */
function startOnSmallDisk(home, args) {
  const mount = ["sh", "-c", 'mount -t tmpfs -o size=600m tmpfs "$0" && exec "$@"', home];
  const cli = startCli(args, {
    prefix: ["unshare", "--map-root-user", "--mount", ...mount],
    env: { MULTIVERSE_HOME: home },
  });
  onTestFinished(() => void cli.child.kill("SIGKILL"));
  const inside = join(`/proc/${cli.child.pid}/root`, home);
  function fill() {
    // A command that ran meanwhile would give up its snapshots as room got short, and the filler would take that room.
    cli.child.kill("SIGSTOP");
    expect(() => {
      for (;;) fs.appendFileSync(join(inside, "filler"), Buffer.alloc(MB));
    }).toThrow(/ENOSPC/);
    cli.child.kill("SIGCONT");
  }
  return { ...cli, inside, fill };
}

async function serveOnSmallDisk() {
  const home = makeFolder();
  const server = startOnSmallDisk(home, [
    "serve",
    system,
    "--notebook",
    join(home, "a.js"),
    "--port",
    "0",
    "--no-open",
  ]);
  return { ...server, home, client: await connect(server) };
}

test("a full disk costs the snapshots first, then gives a clear error, and damages nothing", async () => {
  const { home, client, inside, fill } = await serveOnSmallDisk();
  const first = await client.run(await client.call("prepare", {}), "redis-cli -h redis incr n");
  await inspect(client, first.moment);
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

test.runIf(IS_THOROUGH)("a terminal goes on when the disk fills, at the cost of the snapshots", async () => {
  const { client, fill } = await serveOnSmallDisk();
  const ready = await client.call("prepare", {});
  await inspect(client, ready);
  const { host, search, origin } = client.url;
  const socket = new WebSocket(`ws://${host}/sockets/terminal${search}`, { origin });
  const [closed, messages] = [once(socket, "close"), []];
  let screen = "";
  socket.on("message", (data, isBinary) => {
    if (!isBinary) return messages.push(JSON.parse(data));
    if (screen === "") {
      fill();
      socket.send(Buffer.from(`yes ${"x".repeat(499)} | head -n 6000; echo $((6 * 7)); exit 3\n`));
    }
    screen += data;
  });
  await once(socket, "open");
  socket.send(JSON.stringify({ type: "open", moment: ready.id, container: "client", columns: 80, rows: 24 }));
  await closed;
  expect(messages.at(-1)).toEqual({ type: "exit", exit_code: 3 });
  expect(screen).toContain("x\r\n42\r\n");
});

test("a search goes on when the disk fills, and gives a clear error once no snapshot is left to give up", async () => {
  const home = makeFolder();
  const program = makeProgram("nap 0.5; check Always fine true");
  const { inside, fill, done, child } = startOnSmallDisk(home, ["explore", program, "--jobs", "2"]);
  const countRollouts = () => {
    const folder = join(inside, "explorations");
    const saved = fs.existsSync(folder) && fs.readdirSync(folder).find((name) => name.endsWith(".json"));
    return saved ? JSON.parse(fs.readFileSync(join(folder, saved), "utf8")).content.rollouts : 0;
  };
  async function waitForRollouts(count) {
    await vi.waitUntil(() => child.exitCode !== null || countRollouts() >= count, { timeout: 200_000 });
    expect(child.exitCode).toBeNull();
  }

  await waitForRollouts(1);
  fill();
  await waitForRollouts(countRollouts() + 4);

  // Whatever the search frees is taken from it at once.
  const filling = setInterval(
    () => fs.writeFile(join(inside, randomUUID()), Buffer.alloc(8 * MB), () => {}),
    5,
  );
  const { status, stderr } = await done.finally(() => clearInterval(filling));
  expect([status, stderr]).toEqual([2, expect.stringContaining(`The disk that holds ${home} is full`)]);
});

test("a cached boot that is damaged is made again, and is the same", async () => {
  const session = await open();
  const { store } = session.engine;
  const { emulator, hardware, boot } = await openMultiverse(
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
  const file = fs.openSync((await loadBoot(emulator, hardware, task)).ramFile, "r+");
  expect(task.progress).not.toHaveBeenCalled();
  fs.writeSync(file, "garbage", boot.ram.pages[1000] * PAGE);
  fs.closeSync(file);
  expect(digestBoot(await loadBoot(emulator, hardware, task))).toEqual(digestBoot(boot));
  expect(task.progress).toHaveBeenCalledWith({ label: "Booting the guest" });
});

test("gc frees caches beside a session, and deletes a multiverse only when asked to and it is old", async () => {
  const session = await open();
  const { home } = session;
  const old = await open({ home, seed: 1 });
  const [ready, oldReady] = await Promise.all([session.prepare(), old.prepare()]);
  await inspect(session, ready);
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

test("after gc --forget, no file in the home holds a byte of what the multiverse logged, kept or was given", async () => {
  const marker = randomUUID();
  const session = await open({
    system: makeProgram(`echo ${marker} | tee /tmp/note; nap 1; check Always ${marker} false`),
  });
  const { home } = session;
  vi.stubEnv("MULTIVERSE_HOME", home);
  onTestFinished(() => vi.unstubAllEnvs());
  const ready = await session.prepare();
  const end = await session.wait(ready, 1.5);
  await session.call("extract_file", { moment: end.id, container: "app", path: "/tmp/note" });
  await session.call("keep_events", { events: await session.events(end, { search: marker }) });
  await session.explore({ duration: 250, jobs: 1, rollouts: 1 }, silentTask);
  const cells = [{ text: "print(note)", outputs: [{ kind: "value", value: marker, text: marker }] }];
  writeRun({ folder: "/", system: "program" }, "a.js", {
    format: 1,
    root: ready.id,
    cells,
    names: [],
    reached: [],
  });
  // An evicted snapshot leaves the pages that others share, and a discarded rollout leaves free pages in SQLite.
  session.engine.store.run("DELETE FROM snapshots WHERE key = (SELECT min(key) FROM snapshots)");
  const holders = new Set(findInFolder(home, marker).map((path) => path.split(/[/-]/)[1]));
  expect(holders).toEqual(new Set(["store.sqlite", "snapshots", "files", "explorations", "page", "parts"]));

  for (const folder of ["used", "parts"])
    for (const name of fs.readdirSync(join(home, folder))) age(join(home, folder, name), 2);
  const { stdout, stderr } = await runCli(["gc", "--forget", "1"], {
    env: { MULTIVERSE_CACHE: makeFolder() },
  });
  expect(stdout).toContain("Deleted 1 multiverse");
  expect(stderr).not.toContain("could not be rewritten");
  expect([findInFolder(home, marker), findInFolder(home, ready.input_hash)]).toEqual([[], []]);
});

test("a budget that is no size is refused", async () => {
  expect(await runCli(["gc"], { env: { MULTIVERSE_DISK_BUDGET: "lots" } })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('MULTIVERSE_DISK_BUDGET is "lots". Give it a size such as 500m'),
  });
});
