// The queue's two sides on a real Redis. The workers here run no VM; workers.test.ts has those that do.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { Redis } from "ioredis";
import { expect, onTestFinished, test, vi } from "vitest";
import { MultiverseError } from "../../protocol/errors.ts";
import { createOutcome } from "../../server/explore/job-messages.ts";
import { silentTask } from "../../server/host/task.ts";
import { leadFleet } from "../../server/queue/fleet.ts";
import { joinQueue } from "../../server/queue/member.ts";
import { serveOrders } from "../../server/queue/worker.ts";
import { toRef } from "../../server/store/moments.ts";
import { runCli } from "../support/cli.ts";
import { makeFolder } from "../support/session.ts";
import { startRedis } from "./support.ts";

const BEAT_MS = 100;
const ROOT = toRef("0".repeat(16), 5, 1e9);
const until = (holds) => vi.waitUntil(holds, { timeout: 120_000, interval: 10 });
const makeOrder = (seed) => ({ job: { start: ROOT, seed: `${seed}`, seconds: 1 } });
const answer = async (order) => ({
  ...createOutcome(order),
  observations: [{ is: "warning", text: order.job.seed, moment: ROOT }],
});
const runUntilStopped = async (order, signal) => {
  await once(signal, "abort");
  return { ...(await answer(order)), error: new MultiverseError("stopped", "Stopped.") };
};

async function useRedis(...args) {
  const redis = await startRedis(...args);
  onTestFinished(redis.kill);
  return redis;
}

async function lead(queue, { files = [], beatMs = BEAT_MS } = {}) {
  const [notices, warnings] = [[], []];
  const task = { ...silentTask, notice: (text) => notices.push(text) };
  const offer = { base: { moment: ROOT }, files };
  const fleet = await leadFleet({ queue, beatMs }, offer, (text) => warnings.push(text), task);
  onTestFinished(fleet.close);
  return { ...fleet, notices, warnings };
}

async function hire(queue, name, { run = answer, prepare = async () => {}, beatMs = BEAT_MS } = {}) {
  const [begun, notices] = [[], []];
  const note = (order, signal) => {
    begun.push({ order, signal });
    return run(order, signal);
  };
  const task = { ...silentTask, notice: (text) => notices.push(text) };
  const worker = await serveOrders({ queue, name, beatMs, jobs: 1 }, { prepare, run: note }, task);
  onTestFinished(worker.close);
  return { ...worker, begun, notices };
}

/** A way to Redis that can be cut, after which its user is as good as dead. */
async function openCable({ socket }) {
  const [path, ends] = [join(makeFolder(), "cable"), []];
  const server = createServer((near) => {
    const far = connect(socket);
    for (const end of [near, far]) ends.push(end.on("error", () => {}));
    near.pipe(far).pipe(near);
  });
  const mend = () => once(server.listen(path), "listening");
  function cut() {
    server.close();
    for (const end of ends) end.destroy();
  }
  await mend();
  onTestFinished(cut);
  return { url: `unix://${path}`, cut, mend };
}

async function listKeys({ socket }) {
  const client = new Redis(socket);
  return client.keys("*").finally(() => client.disconnect());
}

test("orders wait for a worker, and each coordinator gets the answers to its own", async () => {
  const redis = await useRedis();
  const fleets = [await lead(redis.url), await lead(redis.url)];
  const seeds = fleets.map((_, which) => Array.from({ length: 30 }, (_, index) => `${which} ${index}`));
  const claims = fleets.map((fleet, which) => seeds[which].map((seed) => fleet.run(makeOrder(seed))));
  await until(() => fleets[0].notices.length > 0);
  expect(fleets[0].notices[0]).toBe(
    `Waiting for a worker. Start one with: multiverse worker --queue ${redis.url}`,
  );
  const workers = [await hire(redis.url, "a"), await hire(redis.url, "b")];
  for (const which of [0, 1])
    expect((await Promise.all(claims[which])).map(({ observations }) => observations[0].text)).toEqual(
      seeds[which],
    );

  for (const one of [...fleets, ...workers]) await one.close();
  // BullMQ's own marker expires by itself.
  expect((await listKeys(redis)).filter((key) => !key.endsWith(":stalled-check"))).toEqual([]);
});

test("the orders of a worker that dies go to another, and it works again once it is back", async () => {
  const redis = await useRedis();
  const [fleet, cable] = [await lead(redis.url), await openCable(redis)];
  const doomed = await hire(cable.url, "doomed", {
    run: (order, signal) => (order.job.seed === "0" ? runUntilStopped(order, signal) : answer(order)),
  });
  const claims = [0, 1].map((seed) => fleet.run(makeOrder(seed)));
  await until(() => doomed.begun.length > 0);
  cable.cut();
  const heir = await hire(redis.url, "heir");
  expect((await Promise.all(claims)).map(({ worker }) => worker)).toEqual([heir.name, heir.name]);
  expect(fleet.notices).toContain(
    `The worker ${doomed.name} stopped answering. Its work goes to the others.`,
  );
  await until(async () => !(await listKeys(redis)).some((key) => key.includes(`${doomed.name}:wait`)));

  await heir.close();
  await cable.mend();
  fleet.recall();
  expect((await fleet.run(makeOrder(2))).worker).toBe(doomed.name);
  expect(fleet.warnings).toEqual([]);
});

test.for(["is killed", "is emptied"])("no order is lost when Redis %s", async (mishap) => {
  const redis = await useRedis();
  const fleet = await lead(redis.url);
  let isHeld = true;
  const worker = await hire(redis.url, "a", {
    run: (order, signal) => (isHeld ? runUntilStopped(order, signal) : answer(order)),
  });
  const claims = [0, 1, 2, 3].map((seed) => fleet.run(makeOrder(seed)));
  await until(() => worker.begun.length > 0);
  isHeld = false;
  if (mishap === "is killed") {
    await redis.kill();
    await until(() => fleet.notices.some((text) => text.startsWith("Lost the queue")));
    await redis.start();
  } else {
    const client = new Redis(redis.socket);
    await client.flushall().finally(() => client.disconnect());
  }
  const results = (await Promise.all(claims)).map(({ observations, error }) => error ?? observations[0].text);
  expect(results).toEqual(["0", "1", "2", "3"]);
});

test("a recall brings what a running order has so far, and no other order begins", async () => {
  const redis = await useRedis();
  // The coordinator waits for such answers for a number of beats.
  const fleet = await lead(redis.url, { beatMs: 3000 });
  const worker = await hire(redis.url, "a", { run: runUntilStopped, beatMs: 3000 });
  const claims = [0, 1, 2].map((seed) => fleet.run(makeOrder(seed)));
  await until(() => worker.begun.length === 1);
  fleet.recall();
  const [running, ...rest] = await Promise.all(claims);
  expect([running.observations[0].text, running.error.code]).toEqual(["0", "stopped"]);
  expect([rest, worker.begun.length]).toEqual([[undefined, undefined], 1]);
});

test("a worker stops the orders of a coordinator that has died", async () => {
  const redis = await useRedis();
  const cable = await openCable(redis);
  const [fleet, worker] = [await lead(cable.url), await hire(redis.url, "a", { run: runUntilStopped })];
  fleet.run(makeOrder(0));
  await until(() => worker.begun.length === 1);
  cable.cut();
  await until(() => worker.begun[0].signal.aborted);
});

test("a worker is named and dropped if its history or its release differs, or if it keeps failing", async () => {
  const redis = await useRedis();
  const fleet = await lead(redis.url);
  const refuse = (code, message) => () => Promise.reject(new MultiverseError(code, message));
  const parted = await hire(redis.url, "parted", { prepare: refuse("divergence", "QEMU differs.") });
  const full = await hire(redis.url, "full", { run: refuse("setup", "The disk is full.") });
  const role = { describe: () => ({ release: "0.0.1", jobs: 1 }), concurrency: 1, onMessage: async () => {} };
  const old = await joinQueue({ queue: redis.url, name: "old", beatMs: BEAT_MS }, role, silentTask);
  onTestFinished(old.leave);

  // An order is given up after three tries, since it may be what is wrong.
  expect((await fleet.run(makeOrder(0))).error.message).toBe("The disk is full.");
  expect(full.begun).toHaveLength(3);
  await fleet.run(makeOrder(1));
  const last = fleet.run(makeOrder(2));
  await until(() => fleet.warnings.length === 3 && parted.notices.length > 0);
  expect(fleet.warnings.toSorted()).toEqual([
    `The worker ${full.name} was dropped: 8 orders in a row failed on it (The disk is full).`,
    expect.stringMatching(`^The worker ${old.name} was dropped: it runs release 0.0.1, and the coordinator `),
    `The worker ${parted.name} was dropped: its history differs from the coordinator's by the moment ${ROOT.id} (QEMU differs).`,
  ]);
  expect(parted.notices[0]).toMatch(/has dropped this worker: its history differs/);
  const sound = await hire(redis.url, "sound");
  expect([(await last).worker, parted.begun]).toEqual([sound.name, []]);
});

test("a large file reaches a worker a window at a time, and none of it stays in Redis", async () => {
  const redis = await useRedis();
  const bytes = Buffer.alloc(140e6, randomBytes(999_983));
  const file = { digest: "digest", size: bytes.length, path: join(makeFolder(), "file") };
  writeFileSync(file.path, bytes);
  const fleet = await lead(redis.url, { files: [file] });
  let matched = 0;
  await hire(redis.url, "a", {
    async prepare(_base, read) {
      matched = 0;
      for await (const chunk of read(file))
        if (chunk.equals(bytes.subarray(matched, matched + chunk.length))) matched += chunk.length;
    },
  });
  await until(() => fleet.countWorkers() === 1);
  expect(matched).toBe(bytes.length);
  const countChunks = async () => (await listKeys(redis)).filter((key) => key.includes("chunk")).length;
  expect(await countChunks()).toBeLessThanOrEqual(32);
  await fleet.close();
  expect(await countChunks()).toBe(0);
});

test("a wrong address or password is explained, and the password is never printed", async () => {
  const redis = await useRedis("--requirepass", "right");
  const env = { MULTIVERSE_HOME: makeFolder() };
  const results = await Promise.all([
    runCli(["worker"], { env }),
    runCli(["explore", ".", "--queue", "http://:hunter2@localhost"], { env }),
    runCli(["worker", "--queue", `${redis.url}?password=hunter2`], { env }),
    runCli(["worker"], { env: { ...env, MULTIVERSE_QUEUE: `${redis.url}-gone?password=hunter2` } }),
  ]);
  expect(results.map(({ status, stderr }) => [status, stderr])).toEqual([
    [2, expect.stringMatching(/--queue <url>' not specified/)],
    [2, expect.stringMatching(/is not the address of a Redis or Valkey\. Give one such as redis:/)],
    [2, expect.stringMatching(/WRONGPASS.*Check the password/)],
    [2, expect.stringMatching(/Cannot use the queue at unix:.*-gone: .*Start Redis or Valkey there/)],
  ]);
  expect(JSON.stringify(results)).not.toContain("hunter2");
  expect((await hire(`${redis.url}?password=right`, "a b:c")).name).toMatch(/^a-b-c-[0-9a-f]{6}$/);
});
