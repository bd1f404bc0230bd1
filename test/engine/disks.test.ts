import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";

const SYSTEM = `
x-multiverse: {memory: 512m, disk: 256m}
x-node: &node {x-multiverse: {debian: []}, command: sleep infinity}
services:
  a: {<<: *node, mem_limit: 32m, volumes: ["data:/data", "both:/both", "./files:/files:ro"]}
  b: {<<: *node, volumes: ["both:/both"]}
volumes: {data: {}, both: {}}
`;

let session;
let ready;

beforeAll(async () => {
  const system = makeFolder({ "compose.yaml": SYSTEM, "files/.keep": "" });
  for (const name of ["mapper", "aging"]) {
    const source = join(import.meta.dirname, `../fixtures/${name}.c`);
    execFileSync("gcc", ["-O2", "-static", source, "-o", join(system, "files", name)]);
  }
  session = await openTestSession(system);
  ready = await session.prepare();
});

afterAll(() => session?.close());

const ask = (at, request) => session.call("change_faults", { moment: at.id, request });
const inject = (at, fault) => ask(at, { action: "inject", fault });
const heal = (at) => ask(at, { action: "heal" });
const say = async (at, container, script) => (await session.run(at, container, script)).stdout;

async function runWell(at, container, script) {
  const { moment, exit_code, stderr } = await session.run(at, container, `set -e; ${script}`);
  expect({ exit_code, stderr }).toEqual({ exit_code: 0, stderr: "" });
  return moment;
}

async function listAgentErrors(at) {
  const events = await session.events(at, { kinds: ["journal"] });
  return events.filter(({ source }) => source.name === "agent").map((event) => event.output_text);
}

test("files are on ext4, which takes O_DIRECT, and a sync takes a plausible time", async () => {
  const script = `
    for path in /page /data/page /both/page; do dd if=/dev/zero of=$path bs=4096 count=1 oflag=direct status=none; done
    stat -f -c %T /data /both
    start=$EPOCHREALTIME; dd if=/dev/zero of=/data/log bs=512 count=20 oflag=dsync status=none; end=$EPOCHREALTIME
    echo $(((\${end/./} - \${start/./}) / 20))`;
  const { stdout, stderr } = await session.run(ready, "a", script);
  const [data, both, microseconds] = stdout.split("\n");
  expect([data, both, stderr]).toEqual(["ext2/ext3", "ext2/ext3", ""]);
  expect(Number(microseconds)).toBeGreaterThan(500);
  expect(Number(microseconds)).toBeLessThan(2000);
});

test("a full disk is an event that names the container and the setting, and starves nobody else", async () => {
  const { moment, stderr } = await session.run(ready, "a", "dd if=/dev/zero of=/data/big bs=1M");
  expect(stderr).toMatch(/No space left on device/);
  const changes = (await session.events(moment, { kinds: ["meta"] })).map(({ fields }) => fields);
  expect(changes.filter(({ event }) => /disk|oom/.test(event))).toMatchObject([
    { event: "disk_nearly_full", name: "a" },
    { event: "disk_full", message: expect.stringMatching(/"a" \(256 MiB\) is full.*x-multiverse\.disk/) },
  ]);
  await runWell(moment, "b", "head -c 1M /dev/zero | tee /own >/both/shared; sync /own /both/shared");
});

test("power_off loses unsynced writes by the seed, spares synced ones and other containers, and replays", async () => {
  const write = `echo safe >/data/synced; echo safe >/synced; sync /data/synced /synced /data /
    for i in 1 2 3; do head -c 64K /dev/urandom >/data/loose$i; done; echo shared >/both/file`;
  const written = await runWell(await runWell(ready, "b", "echo mine >/loose"), "a", write);
  const READ = "cat /data/synced /synced /both/file; cat /data/loose* | md5sum";
  const whole = await say(written, "a", READ);
  expect(await say(await heal(await inject(written, { name: "kill", container: "a" })), "a", READ)).toBe(
    whole,
  );

  const outcomes = new Set();
  let back;
  for (const seed of "ghijkl") {
    const reseeded = await session.call("reseed", { moment: written.id, bytes: btoa(seed) });
    back = await heal(await inject(reseeded, { name: "power_off", container: "a" }));
    const left = await say(back, "a", READ);
    expect(left).toMatch(/^safe\nsafe\nshared\n/);
    outcomes.add(left);
  }
  outcomes.delete(whole);
  expect(outcomes.size).toBeGreaterThan(1);
  expect(await say(back, "b", "cat /loose")).toBe("mine");
  expect(await listAgentErrors(back)).toEqual([]);
  await expectToReplay(session, back);
});

const SYNCED_WRITE =
  "TIMEFORMAT=%R; time dd if=/dev/zero of=/data/probe bs=4096 count=4 conv=fsync status=none";

test.each([
  ["error", /Input\/output error/],
  ["full", /No space left on device/],
  ["slow", /^0\.[1-9]\d+$/],
])(
  "a disk fault of the kind %s is felt in its container alone, outlasts a power cut, and ends",
  async (kind, felt) => {
    const fault = { name: "disk_fault", container: "a", kind };
    const struck = await session.run(await inject(ready, fault), "a", SYNCED_WRITE);
    expect(struck.stderr).toMatch(felt);
    // This also writes the struck container's folders, which would leave its disk read-only if that failed.
    const synced = await runWell(struck.moment, "b", "echo fine >/file; sync /file; sync");
    expect((await session.run(await heal(synced), "a", SYNCED_WRITE)).stderr).toMatch(/^0\.0\d+$/);

    const cut = await inject(struck.moment, { name: "power_off", container: "a", duration: 0.1 });
    const back = await session.wait(cut, 3);
    expect((await session.run(back, "a", SYNCED_WRITE)).stderr).toMatch(felt);
    expect(await listAgentErrors(back)).toEqual([]);
  },
);

test("a mapped file larger than the container's memory is reclaimed, and replays", async () => {
  const run = await session.run(
    ready,
    "a",
    "/files/mapper /data/mapped; grep pgsteal /sys/fs/cgroup/memory.stat",
  );
  const [sum, reclaimed] = run.stdout.match(/\d+/g).map(Number);
  expect(sum).toBe((12_288 - 512) / 4);
  expect(reclaimed).toBeGreaterThan(8192);
  await expectToReplay(session, run.moment);
});

test("a page's accessed bit is set again at its next use, whatever the emulator's TLB held", async () => {
  expect(await say(ready, "a", "/files/aging")).toBe("16 of 16");
});
