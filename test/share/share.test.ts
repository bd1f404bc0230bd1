import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { loadInstalledImage } from "../../server/compose/debian/image.ts";
import { direct } from "../../server/director/director.ts";
import { findBlob } from "../../server/host/cache.ts";
import { findCache } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { locateDisk } from "../../server/image/write-disk.ts";
import { loadKit } from "../../server/kit/kit.ts";
import { readPrograms } from "../../server/kit/programs.ts";
import { deliver } from "../../server/replay/travel.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { readSamples } from "../../server/store/samples.ts";
import { runCli, startCli } from "../support/cli.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession, REDIS_EXAMPLE } from "../support/session.ts";
import { alter, hashBytes, listContents, makeCacheWithoutKits, read, tryImport } from "./support.ts";

vi.mock("../../server/director/director.ts", { spy: true });
vi.mock("../../server/compose/debian/image.ts", { spy: true });
vi.mock("../../server/kit/programs.ts", { spy: true });

const COMPOSE = `
x-multiverse: {memory: 512m}
services:
  till:
    x-multiverse: {debian: [redis-server]}
    command: sleep infinity
    volumes: [./files:/files]
  door:
    x-multiverse: {debian: [redis-server]}
    command: [bash, -c, "echo open; exec sleep infinity"]
`;

/** Its bound files are this run's alone, so a test may take them out of the cache. */
const system = makeFolder({ "compose.yaml": COMPOSE, "files/note": randomUUID() });
let sender, early, ready, middle, end, profiler, file;

async function send(moment, options = {}, from = sender) {
  const path = join(makeFolder(), "finding");
  return { ...(await from.exportFinding(moment.id, path, options, silentTask)), path };
}

async function openWithoutSystem(home, moment) {
  const session = await openTestSession(system, { system: undefined, home, moment: moment.id });
  onTestFinished(() => session.close());
  return session;
}

async function expectRefusal(path, message, options) {
  const { error, home } = await tryImport(path, options);
  expect(error?.message).toMatch(message);
  expect(listContents(home)).toEqual([]);
}

beforeAll(async () => {
  sender = await openTestSession(system, { seed: 3 });
  ready = await sender.prepare();
  // Where a test needs no rich history, this one is quick to replay.
  early = await sender.call("rewind_to_step", { moment: ready.id, step: 2 });
  const inject = (at, fault) =>
    sender.call("change_faults", { moment: at.id, request: { action: "inject", fault } });
  ({ moment: middle, profiler } = await sender.call("start_profiler", { moment: ready.id }));
  ({ moment: middle } = await sender.run(
    middle,
    "till",
    "multiverse-assert always Never false; echo $SRANDOM >/tmp/n",
  ));
  middle = await inject(middle, { name: "partition", groups: [["till"], ["door"]], duration: 2 });
  // The director has commands of its own for this step, so the next input shares their delivery.
  const killed = await inject(middle, { name: "kill", container: "door", duration: 0.1 });
  const forked = await sender.call("rewind_to_step", { moment: killed.id, step: middle.step + 1 });
  const reseeded = await sender.call("reseed", { moment: forked.id, bytes: "AAAA" });
  const terminal = { type: "terminal", container: "till", columns: 80, rows: 24 };
  const opened = await deliver(
    sender.engine,
    requireMoment(sender.engine.store, reseeded.id),
    terminal,
    silentTask,
  );
  end = await sender.wait({ id: `${opened.timeline.id}-${opened.step}` }, 0.2);
  file = (await send(end)).path;
});

afterEach(() => {
  vi.unstubAllEnvs();
  vi.resetAllMocks();
});

afterAll(() => sender.close());

test("the Redis example goes from one user to another in under a megabyte, and the printed command opens it", async () => {
  const source =
    '[environment, moment] = prepare_multiverse_debugging()\nprint(bash`redis-cli ping`.run({container: "redis", branch: moment.branch()}).text())\n';
  const cwd = makeFolder({ "my bug.js": source });
  const exported = await runCli(["export", "--system", REDIS_EXAMPLE, "--notebook", "my bug.js", "bug"], {
    cwd,
  });
  expect(exported).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/It holds .*my bug\.js; the bound files/),
  });
  expect(statSync(join(cwd, "bug")).size).toBeLessThan(600_000);
  const [moment] = /[0-9a-f]{16}-\d+/.exec(exported.stdout);

  const env = { MULTIVERSE_HOME: makeFolder({ [`findings/${moment}/my bug.js`]: "// Mine" }) };
  const imported = await runCli(["import", "bug"], { cwd, env });
  const [mine, theirs] = ["my bug.js", "my bug-2.js"].map((name) =>
    join(env.MULTIVERSE_HOME, "findings", moment, name),
  );
  expect(imported).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`multiverse serve --moment ${moment} --notebook '${theirs}'\n`),
    stderr: expect.not.stringContaining("decided otherwise"),
  });
  expect([mine, theirs].map((path) => readFileSync(path, "utf8"))).toEqual(["// Mine", source]);
  expect(listContents(env.MULTIVERSE_HOME).filter((row) => row.input)).toEqual([]);

  const at = ["--moment", moment];
  const { child, texts, done } = startCli(
    ["serve", ...at, "--notebook", theirs, "--port", "0", "--no-open"],
    { env },
  );
  onTestFinished(() => child.kill("SIGKILL"));
  await vi.waitUntil(() => texts.stdout.endsWith("\n") || child.exitCode !== null, { timeout: 280_000 });
  expect((await fetch(texts.stdout.trim())).status).toBe(200);
  child.kill("SIGINT");
  expect((await done).status).toBe(0);
});

test("an imported history is the sender's, at its end and before, and goes on as the sender's does", async () => {
  const { home, error, notices } = await tryImport(file);
  expect([error, notices]).toEqual([undefined, []]);

  async function observe(session) {
    const { store } = session.engine;
    const timelines = await session.call("list_timelines", { moment: end.id });
    const later = await session.wait(end, 2.5);
    return {
      marks: timelines
        .flatMap(({ marks }) => marks)
        .filter(
          ({ moment }) => passed.has(moment.input_hash) && moment.step <= passed.get(moment.input_hash),
        ),
      events: await session.events(later),
      digest: requireMoment(store, later.id).digest,
      containers: await session.call("list_containers", { moment: end.id }),
      screens: store.all("SELECT step, terminal, bytes FROM screens WHERE step <= ?", end.step),
      samples: [...readSamples(store, requireMoment(store, end.id), profiler)].map(hashBytes),
      fork: await session.run(middle, "till", "cat /tmp/n /files/note; echo $SRANDOM"),
    };
  }
  const receiver = await openWithoutSystem(home, end);
  const tips = (await receiver.call("list_timelines", { moment: end.id })).map(({ tip }) => tip);
  const passed = new Map(tips.map(({ input_hash, step }) => [input_hash, step]));
  const seen = await observe(receiver);
  expect(seen).toEqual(await observe(sender));
  expect(new Set(seen.marks.map(({ type }) => type))).toEqual(
    new Set(["ready", "broken", "exit", "fault", "died"]),
  );
  expect(Math.min(seen.screens.length, seen.samples.length)).toBeGreaterThan(0);
  expect(await expectToReplay(receiver, end)).toBe((await read(file)).finding.ram);
});

test("importing twice changes nothing, and a finding that disagrees with the store is refused", async () => {
  const { path } = await send(early);
  const { home } = await tryImport(path);
  const before = listContents(home);
  expect((await tryImport(path, { home })).error).toBeUndefined();
  const other = await alter(file, ({ segments }) => {
    const { commands } = segments[0].decisions[0];
    commands.write("MULTIVERSE", commands.indexOf("hostname") + "hostname".length + 5);
  });
  expect((await tryImport(other, { home })).error.message).toMatch(/store has another history .*-0\)/);
  expect(listContents(home)).toEqual(before);
});

test("a finding extends the store's history as recorded after the director has changed, and says that it has", async () => {
  const { home } = await tryImport((await send(early)).path);
  vi.mocked(direct).mockReturnValue(undefined);
  const { error, notices } = await tryImport(file, { home });
  expect([error, notices]).toEqual([undefined, [expect.stringMatching(/would have decided otherwise/)]]);
  expect(await (await openWithoutSystem(home, end)).events(end)).toEqual(await sender.events(end));
});

test("a replay that differs names the first point at which it does, and stores nothing", async () => {
  let step;
  const otherScript = await alter(file, ({ segments }) => {
    const [{ commands }] = segments[2].decisions;
    commands.write("Other", commands.indexOf("Never"));
    step = segments[1].step + 1;
  });
  await expectRefusal(
    otherScript,
    new RegExp(`parts from the finding at .*-${step}\\)\\. QEMU, the kit and the images are the same`),
  );

  const { path } = await send(early);
  const otherRam = await alter(path, (finding) => Object.assign(finding, { ram: "0".repeat(64) }));
  await expectRefusal(otherRam, /in guest RAM .* though every step is the same/);
  const otherQemu = await alter(path, ({ manifest, digestPrefixes }) => {
    manifest.qemu = { version: "9.9.9", fingerprint: "9".repeat(64) };
    digestPrefixes[0] ^= 1;
  });
  await expectRefusal(otherQemu, /in the guest's boot\. QEMU differs: .* 9\.9\.9 .* MULTIVERSE_QEMU/);
});

test("an import that is stopped, or fails as it records, stores no history", async () => {
  const stop = new AbortController();
  const progress = ({ label, done }) => label === "Replaying" && done > 0 && stop.abort();
  await expectRefusal(file, /^Stopped/, { task: { signal: stop.signal, progress } });

  const home = makeFolder();
  const { engine, close } = await openTestSession(system, { home });
  engine.store.run(
    "CREATE TRIGGER full BEFORE INSERT ON steps WHEN NEW.step = 2 BEGIN SELECT RAISE(FAIL, 'no room'); END",
  );
  await close();
  const before = listContents(home);
  expect((await tryImport((await send(early)).path, { home })).error.message).toBe("no room");
  expect(listContents(home)).toEqual(before);
});

test("every part that is not at hand is named, with the remedy", async () => {
  const other = await alter(file, ({ manifest, kernel, initrd, recipe }) => {
    recipe.kernel.package = "linux-image-6.12.0+deb13-cloud-amd64=6.12.0-1";
    recipe.tools.packages = ["iproute2=0.1-1"];
    const [till, door] = manifest.system.containers;
    const blobs = [kernel, initrd, ...manifest.disks, { size: 4096 }];
    for (const [index, blob] of blobs.entries()) blob.digest = `${index}`.repeat(64);
    manifest.disks.push(blobs[5]);
    till.image.disk = blobs[3].digest;
    manifest.system.volumes[0].content.disk = blobs[4].digest;
    door.image = { ...door.image, name: "shop/door:2", disk: blobs[5].digest };
  });
  const { error, home } = await tryImport(other);
  expect(error.message.split("\n")).toEqual(
    [
      /needs parts that are not here/,
      /the kernel could not be made: Debian's archive does not list linux-image-6\.12\.0\+deb13-cloud-amd64$/,
      /the agent could not be made: Debian's archive does not list linux-image-6\.12\.0/,
      /the tools disk could not be made: Debian's archive does not list iproute2 0\.1-1$/,
      /the image of till \(debian:12\+redis-server\) differs from the one that Debian's packages give/,
      /the bound files are not in the file/,
      /the image of door \(shop\/door:2\) is not in the file/,
      /--with-kit --with-images, or pass --system/,
      /a mirror of that time .* MULTIVERSE_DEBIAN_MIRROR/,
    ].map((line) => expect.stringMatching(line)),
  );
  expect(listContents(home)).toEqual([]);
});

test("a finding without its kit imports after the agent's source has changed, where no part of that kit is at hand", async () => {
  const { path, finding } = await send(early);
  vi.stubEnv("MULTIVERSE_CACHE", makeCacheWithoutKits(finding.manifest.disks.slice(1)));
  const [agent, ...others] = readPrograms();
  const sources = [...agent.sources, ["added.c", Buffer.from('char added[] = "an upgrade";\n')]];
  vi.mocked(readPrograms).mockReturnValue([{ ...agent, sources }, ...others]);

  const { home, error } = await tryImport(path);
  expect(error).toBeUndefined();
  expect((await loadKit(silentTask)).fingerprint).not.toBe(finding.manifest.kit);
  // The receiver can pass the finding on, with the recipe that it came with.
  expect((await send(early, {}, await openWithoutSystem(home, early))).finding.recipe).toEqual(
    finding.recipe,
  );
});

test("a part that comes out with another digest is refused, as is a kit with no recipe", async () => {
  const { path } = await send(early);
  const forged = await alter(path, ({ initrd }) => Object.assign(initrd, { digest: "1".repeat(64) }));
  await expectRefusal(
    forged,
    /not here:\n {2}the agent differs from the one that .*\nAsk for an export --with-kit\./,
  );
  const bare = await alter(forged, (finding) => Object.assign(finding, { recipe: undefined }));
  await expectRefusal(bare, /the agent could not be made: the file has no recipe for it/);
});

test("bound files that were left out come from --system, if they are the same there", async () => {
  const { path, finding, held } = await send(early, { files: false });
  expect(held).toEqual([]);
  rmSync(locateDisk(finding.manifest.disks[2]).path);
  const edited = makeFolder({ "compose.yaml": COMPOSE, "files/note": "edited" });
  await expectRefusal(path, /the bound files differ from those of .*compose\.yaml/, { system: edited });
  expect((await tryImport(path, { system })).error).toBeUndefined();
});

test("secrets go along only on request", async () => {
  const compose = `${COMPOSE}    secrets: [key]\nsecrets: {key: {file: ./files/note}}\n`;
  const session = await openTestSession(makeFolder({ "compose.yaml": compose, "files/note": "hush" }));
  onTestFinished(() => session.close());
  expect((await send(await session.prepare(), {}, session)).held).toEqual([]);
});

test("an image of Debian's packages is asked for by those packages, and takes the place of a damaged copy", async () => {
  const { path, finding } = await send(early);
  const image = basename(locateDisk(finding.manifest.disks[1]).path);
  const [usual, cache] = [findCache(), makeFolder({ "disks/.keep": "" })];
  for (const name of readdirSync(usual).filter((name) => !["disks", "scratch"].includes(name)))
    symlinkSync(join(usual, name), join(cache, name));
  const tools = locateDisk(finding.manifest.disks[0]).path;
  symlinkSync(tools, join(cache, "disks", basename(tools)));
  vi.stubEnv("MULTIVERSE_CACHE", cache);
  // A real build would be a third of this file's time, and test/compose covers it.
  vi.mocked(loadInstalledImage)
    .mockClear()
    .mockImplementation(async () => symlinkSync(join(usual, "disks", image), join(cache, "disks", image)));

  const home = makeFolder({ [`parts/${image}`]: "damaged" });
  expect((await tryImport(path, { home })).error).toBeUndefined();
  expect(vi.mocked(loadInstalledImage).mock.calls.map(([packages]) => packages)).toEqual([["redis-server"]]);
  expect(statSync(join(home, "parts", image)).size).toBe(statSync(join(usual, "disks", image)).size);
});

test("with its kit and images, a finding needs nothing but QEMU, and its disks stay sparse", async () => {
  const { path, finding, left } = await send(ready, { withKit: true, withImages: true });
  expect(left).toEqual([]);
  const [usual, cache] = [findCache(), makeFolder()];
  for (const name of ["emulators", "tools", "records", "boots"].filter((name) =>
    existsSync(join(usual, name)),
  ))
    symlinkSync(join(usual, name), join(cache, name));
  vi.stubEnv("MULTIVERSE_CACHE", cache);

  const { home, error } = await tryImport(path);
  expect(error).toBeUndefined();
  expect(readdirSync(cache).filter((name) => ["apt", "disks"].includes(name))).toEqual([]);
  expect([finding.kernel, finding.initrd].map(({ digest }) => findBlob(digest)).filter(existsSync)).toEqual(
    [],
  );
  expect(readdirSync(join(cache, "scratch"))).toEqual([]);
  for (const { digest, size } of finding.manifest.disks) {
    const stats = statSync(join(home, "parts", `${digest}.erofs`));
    expect(stats.blocks * 512).toBeLessThan(size + 2 ** 20);
  }
  const receiver = await openWithoutSystem(home, ready);
  expect((await receiver.run(ready, "till", "cat /files/note")).stdout).toBe(
    readFileSync(join(system, "files/note"), "utf8"),
  );
});
