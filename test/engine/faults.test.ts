import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";

const describeSystem = (settings) => `
x-multiverse: {memory: 512m, ${settings}}
x-node: &node {x-multiverse: {debian: [redis-server]}}
services:
  a:
    <<: *node
    command: redis-server --protected-mode no --save ""
  b:
    <<: *node
    command: bash -c 'trap "echo got USR1; exit 5" USR1; sleep infinity & wait'
    stop_signal: SIGUSR1
  c:
    <<: *node
    command: sleep infinity
    stop_grace_period: 2s
    volumes: [./files:/files]
`;

let system;
let session;
let ready;

beforeAll(async () => {
  system = makeFolder({
    "compose.yaml": describeSystem("faults: []"),
    "random.yaml": describeSystem("faults: [network, node, clock, cpu, threads], latency: 20ms"),
    "files/.keep": "",
  });
  const source = join(import.meta.dirname, "../fixtures/race.c");
  execFileSync("gcc", ["-O2", "-static", source, "-o", join(system, "files/race")]);
  session = await openTestSession(system);
  ready = await session.prepare();
});

afterAll(() => session?.close());

const ask = (at, request) => session.call("change_faults", { moment: at.id, request });
const inject = (fault, at = ready) => ask(at, { action: "inject", fault });
const say = async (at, container, script) => (await session.run(at, container, script)).stdout;
const listFaults = async (at, of = session) =>
  (await of.events(at, { kinds: ["fault"] })).map((e) => e.fields.fault);
const findContainer = async ({ id }, name) =>
  (await session.call("list_containers", { moment: id })).find((container) => container.name === name);

const PING_A = "redis-cli -h a ping & sleep 0.5; kill $! 2>/dev/null || true";
const SPIN = "TIMEFORMAT=%R; time for ((i = 0; i < 2000; i++)); do :; done";

/** Each probe runs in a container, and tells whether the fault is in force. */
const FAULTS = {
  partition: [{ name: "partition", groups: [["a"]] }, async (at) => (await say(at, "b", PING_A)) !== "PONG"],
  latency: [
    { name: "clog", containers: ["a"], latency: 0.2, drop_rate: 0 },
    async (at) => Number(/= ([\d.]+)/.exec(await say(at, "b", "ping -c 2 -i 0.5 a"))[1]) >= 400,
  ],
  loss: [
    { name: "clog", containers: ["b"], latency: 0, drop_rate: 0.5 },
    async (at) => !(await say(at, "b", "ping -q -c 20 -i 0.01 -W 1 a")).includes(" 0% packet loss"),
  ],
  hold: [
    { name: "clog", containers: ["a"], latency: 0, drop_rate: 0, hold: true },
    async (at) => (await say(at, "b", PING_A)) !== "PONG",
  ],
  kill: [{ name: "kill", container: "a" }, async (at) => (await say(at, "b", PING_A)) !== "PONG"],
  stop: [{ name: "stop", container: "a" }, async (at) => (await say(at, "b", PING_A)) !== "PONG"],
  freeze: [{ name: "pause", container: "a" }, async (at) => (await say(at, "b", PING_A)) !== "PONG"],
  throttle: [
    { name: "throttle", container: "b", share: 0.02 },
    async (at) => Number((await session.run(at, "b", SPIN)).stderr) > 0.2,
  ],
  "slow CPU": [
    { name: "slow_cpu", factor: 50 },
    async (at) => Number((await session.run(at, "b", SPIN)).stderr) > 0.2,
  ],
  "thread pauses": [
    { name: "pause_threads", container: "c" },
    async (at) => (await say(at, "c", "timeout 1.5 /files/race 3000")).startsWith("lost"),
  ],
  "clock skip": [
    { name: "skip", offset: 400 * 86_400 },
    async (at) => (await say(at, "b", "date +%Y")) === "2028",
  ],
};

describe.each(Object.entries(FAULTS))("%s", (_, [fault, isInForce]) => {
  test("is felt inside a container, and ends on heal and on pause", async () => {
    const struck = await inject(fault);
    expect(await isInForce(struck)).toBe(true);
    expect(await isInForce(await ask(struck, { action: "heal" }))).toBe(false);
    const paused = await ask(struck, { action: "configure", settings: { faults_paused: true } });
    expect(await isInForce(paused)).toBe(false);
    expect((await listFaults(paused)).map(({ name }) => name)).toEqual([fault.name, "restore"]);
  });
});

test("a one-way partition loses packets in that direction only, and spares those it does not name", async () => {
  const cut = await inject({ name: "partition", groups: [["a"], ["b"]], one_way: true });
  const countEchoes = (at, name) => say(at, name, "awk '/^Icmp: [0-9]/ {print $10}' /proc/net/snmp");
  let at = cut;
  for (const [from, to] of ["ab", "ba", "ac"])
    at = (await session.run(at, from, `ping -c 1 -W 1 ${to}`)).moment;
  expect(await Promise.all(["a", "b", "c"].map((name) => countEchoes(at, name)))).toEqual(["1", "0", "1"]);
  expect(await listFaults(cut)).toMatchObject([
    { type: "network", affected_nodes: ["a", "b"], max_duration: null },
  ]);
});

test("held packets all arrive when the clog ends, each time", async () => {
  let at = (await session.run(ready, "b", "ping -c 1 a")).moment;
  for (let round = 0; round < 2; round++) {
    const clog = { name: "clog", containers: ["a"], latency: 0, drop_rate: 0, hold: true, duration: 0.9 };
    const { moment, stdout } = await session.run(await inject(clog, at), "b", "ping -c 4 -i 0.2 -W 2 a");
    const arrivals = [...stdout.matchAll(/seq=(\d).* time=([\d.]+)/g)].map(
      ([, number, ms]) => number * 200 + Number(ms),
    );
    expect(arrivals).toHaveLength(4);
    expect(Math.min(...arrivals)).toBeGreaterThan(800);
    expect(Math.max(...arrivals) - Math.min(...arrivals)).toBeLessThan(30);
    at = moment;
  }
});

test("a slow CPU stretches work by its factor", async () => {
  const time = async (at) => Number((await session.run(at, "b", SPIN.replace("2000", "5000"))).stderr);
  const ratio = (await time(await inject({ name: "slow_cpu", factor: 10 }))) / (await time(ready));
  expect([ratio > 8, ratio < 12]).toEqual([true, true]);
});

test("thread pauses do no harm to a program that locks, nor keep a container from being killed", async () => {
  const shaken = await inject({ name: "pause_threads", container: "c" });
  const script = "/files/race 3000 locked & sleep 1.5; kill -0 $!";
  const { moment, exit_code } = await session.run(shaken, "c", script);
  expect(exit_code).toBe(0);
  // Threads are held nearly half of the time, so one of these kills meets a held thread.
  for (const seconds of [0.01, 0.02, 0.03, 0.04]) {
    const killed = await inject({ name: "kill", container: "c" }, await session.wait(moment, seconds));
    expect(await findContainer(killed, "c")).toMatchObject({ exit_code: 137 });
  }
});

test("a killed container comes back after its duration, with its files but not its memory", async () => {
  const { moment } = await session.run(ready, "a", "redis-cli set key value; echo kept >/file");
  const killed = await inject({ name: "kill", container: "a", duration: 2 }, moment);
  expect(await findContainer(await session.wait(killed, 1.5), "a")).toMatchObject({
    state: "exited",
    exit_code: 137,
  });
  expect(await say(await session.wait(killed, 2.5), "a", "cat /file; redis-cli exists key")).toBe("kept\n0");
});

test("stop sends the container's own stop signal, and kills it once its grace period is over", async () => {
  const stopped = await inject({ name: "stop", container: "b" });
  expect(await findContainer(stopped, "b")).toMatchObject({ exit_code: 5 });
  const stubborn = await inject({ name: "stop", container: "c", duration: 10 });
  expect(await findContainer(stubborn, "c")).toMatchObject({ exit_code: 137 });
  expect(stubborn.vtime - ready.vtime).toBeCloseTo(2, 0);
});

test("a wrong request names its cause", async () => {
  await expect(inject({ name: "kill", container: "d" })).rejects.toThrow(/no container called "d"/);
  await expect(inject({ name: "partition", groups: [["a"], ["a"]] })).rejects.toThrow(/"a" is named twice/);
});

test("$ANTITHESIS_STOP_FAULTS heals everything, and keeps random faults away for as long as it says", async () => {
  const cut = await inject({ name: "partition", groups: [["a"]] });
  const stormy = await ask(cut, { action: "configure", settings: { faults: ["clock"], interval: 0.2 } });
  const { moment, stdout } = await session.run(stormy, "b", `$ANTITHESIS_STOP_FAULTS 3; ${PING_A}`);
  expect(stdout).toBe("PONG");
  const count = async (at) => (await listFaults(at)).length;
  expect(await count(await session.wait(moment, 2))).toBe(await count(moment));
  expect(await count(await session.wait(moment, 4))).toBeGreaterThan(await count(moment));
});

test("random faults follow from the seed, differ after a reseed, stop on pause, and replay exactly", async () => {
  async function storm() {
    const stormy = await openTestSession(join(system, "random.yaml"));
    onTestFinished(() => stormy.close());
    const request = { action: "configure", settings: { interval: 0.3 } };
    const start = await stormy.call("change_faults", { moment: (await stormy.prepare()).id, request });
    return { stormy, start };
  }
  const [first, second] = [await storm(), await storm()];
  const { stormy, start } = first;
  const end = await stormy.wait(start, 8);
  const faults = await listFaults(end, stormy);
  expect(new Set(faults.map(({ type }) => type))).toEqual(
    new Set(["network", "node", "clock", "cpu", "threads"]),
  );
  const complaints = (await stormy.events(end, { kinds: ["journal"] })).filter(
    ({ source }) => source.name !== "journal",
  );
  expect(complaints).toEqual([]);
  const midway = await second.stormy.wait(second.start, 3);
  expect(await second.stormy.wait(midway, start.vtime + 8 - midway.vtime)).toEqual(end);
  await expectToReplay(stormy, end);

  const reseeded = await stormy.wait(await stormy.call("reseed", { moment: start.id, bytes: "AA==" }), 2);
  expect((await listFaults(reseeded, stormy)).slice(0, 3)).not.toEqual(faults.slice(0, 3));

  const request = { action: "configure", settings: { faults_paused: true } };
  const paused = await stormy.call("change_faults", { moment: end.id, request });
  expect(await stormy.call("get_fault_settings", { moment: paused.id })).toMatchObject({
    faults_paused: true,
  });
  const later = await stormy.wait(paused, 3);
  expect(await listFaults(later, stormy)).toEqual(await listFaults(paused, stormy));
  expect((await stormy.run(later, "b", PING_A)).stdout).toBe("PONG");
  // The system's own latency outlasts the clogs, and counts once each way.
  const { stdout } = await stormy.run(later, "b", "ping -c 3 -i 0.2 a");
  expect(Math.round(/= ([\d.]+)/.exec(stdout)[1])).toBe(40);
});
