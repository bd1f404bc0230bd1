// Real workers, each in a network namespace of its own with an empty home. The tests share them, and run in order.
import { readdirSync, readlinkSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { readExploration } from "../../server/explore/exploration.ts";
import { createOutcome } from "../../server/explore/job-messages.ts";
import { listTimelineIds, readDigest } from "../../server/explore/route.ts";
import { makeCacheFolder } from "../../server/host/lock.ts";
import { silentTask } from "../../server/host/task.ts";
import { fetchQemu } from "../../server/machine/qemu/find.ts";
import { serveOrders } from "../../server/queue/worker.ts";
import { toRef } from "../../server/store/moments.ts";
import { makeProgram } from "../explore/support.ts";
import { startCli } from "../support/cli.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession, REDIS_EXAMPLE } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { kill, startRedis, startWorker, waitForText } from "./support.ts";

const PROPERTY = "The balance is the sum of the deposits";
/** One property breaks if the date leaps within the first second, and another then breaks by chance. */
const PROGRAM = `
began=$EPOCHSECONDS
for turn in {1..20}; do
  nap 0.05
  ((EPOCHSECONDS < began + 1000)) || { nap 0.3; check Always steady false; }
done
((SRANDOM % 4)) || check Always lucky false`;

const until = (holds) => vi.waitUntil(holds, { timeout: 280_000, interval: 50 });
let [redis, workers, folder, program] = [];

/** A cache with no kit, emulator or image. A boot takes long, so the workers make their own only in the long form. */
function makeCache() {
  const cache = makeFolder();
  if (!IS_THOROUGH) symlinkSync(makeCacheFolder("boots"), join(cache, "boots"));
  return cache;
}

beforeAll(async () => {
  redis = await startRedis();
  workers = await Promise.all(
    ["a", "b"].map((name) => startWorker(redis.url, name, { MULTIVERSE_CACHE: makeCache() })),
  );
  folder = makeProgram(PROGRAM);
  program = await openTestSession(folder, { queue: redis.url });
});

afterAll(async () => {
  await program?.close();
  await Promise.all((workers ?? []).map(({ child }) => kill(child)));
  await redis?.kill();
});

/** Searches until `stop` is called. `latest` gives the last report and how many workers there were. */
function startSearch(session, options) {
  const stopper = new AbortController();
  const reports = [];
  const onReport = (report, _seconds, count) => reports.push({ ...report, workers: count });
  const task = { ...silentTask, signal: stopper.signal };
  const done = session.explore({ duration: 600, jobs: 1, stacks: false, onReport, ...options }, task);
  function stop() {
    stopper.abort();
    return done;
  }
  onTestFinished(stop);
  return { reports, latest: () => reports.at(-1) ?? { warnings: [] }, stop };
}

const findFinding = ({ properties }, property) =>
  properties.find(({ name }) => name === property).findings[0];

test("two workers find the example's bug, and the coordinator records its history", async () => {
  const namespaces = [process, ...workers.map(({ child }) => child)].map(({ pid }) =>
    readlinkSync(`/proc/${pid}/ns/net`),
  );
  expect(new Set(namespaces).size).toBe(3);
  const session = await openTestSession(REDIS_EXAMPLE, { queue: redis.url });
  onTestFinished(() => session.close());
  const report = await session.explore({ duration: 280, jobs: 1, failFast: true, stacks: false }, silentTask);
  // The log is read from the history in this store.
  const { log } = findFinding(report, PROPERTY);
  expect(log.map(({ text }) => text).join("\n")).toContain("AUDIT FAILED");
});

test("a finding outlives the coordinator, Redis and a worker, and the search goes on", async () => {
  const { home } = program;
  const first = startCli(["explore", folder], {
    env: { MULTIVERSE_HOME: home, MULTIVERSE_QUEUE: redis.url },
  });
  onTestFinished(() => kill(first.child));
  await waitForText(first, "stderr", /Found: "lucky"/);
  await kill(first.child);

  const search = startSearch(program, {});
  async function expectToGoOn() {
    const { rollouts } = search.latest();
    // That is more than can have been on their way.
    await until(() => search.latest().rollouts > rollouts + 6);
  }
  await until(() => search.latest().workers === 2);
  const { moment } = findFinding(search.reports[0], "lucky");
  expect(first.texts.stderr).toContain(`broke at ${moment.vtime.toFixed(3)} s`);

  await redis.kill();
  await redis.start();
  await expectToGoOn();
  await kill(workers[0].child);
  await expectToGoOn();
  const report = await search.stop();
  expect(findFinding(report, "lucky").moment).toEqual(moment);
  expect(report.warnings.filter((text) => /worker|rollout ended/.test(text))).toEqual([]);
  await expectToReplay(program, moment);

  // Without the queue, the search goes on from a start that only a worker has been to.
  const alone = await openTestSession(folder, { home });
  onTestFinished(() => alone.close());
  const { store } = alone.engine;
  const { legs } = readExploration(store, (await alone.prepare()).input_hash);
  const [leg] = Object.values(legs)
    .filter(({ to }) => readDigest(store, to) === undefined)
    .sort((a, b) => a.to.vtime - b.to.vtime);
  const plan = () => ({ start: leg.to, seed: btoa("alone"), seconds: 0.1 });
  const later = await alone.explore({ duration: 600, jobs: 1, rollouts: 1, stacks: false, plan }, silentTask);
  expect([later.rollouts, readDigest(store, leg.to)]).toEqual([report.rollouts + 1, leg.digest]);
});

test("causality and shrinking give on a worker what they give here", async () => {
  let at = await program.prepare();
  for (const offset of [1, 2, 5000]) {
    const request = { action: "inject", fault: { name: "skip", offset } };
    at = await program.wait(await program.call("change_faults", { moment: at.id, request }), 0.02);
  }
  at = await program.wait(at, 0.5);
  const args = { moment: at.id, property: "steady" };
  const analyse = async (session) => [
    await session.call("causality", { ...args, samples: 24, grace: 0.1 }),
    await session.call("shrink", { ...args, attempts: 8 }),
  ];
  const countBases = () => workers.flatMap(({ texts }) => texts.stderr.match(/^Working for/gm) ?? []).length;

  const before = countBases();
  const remote = await analyse(program);
  expect(countBases()).toBeGreaterThanOrEqual(before + 2);
  const tried = remote[0].points.filter(({ samples }) => samples > 0);
  expect(new Set(tried.map(({ probability }) => probability))).toEqual(new Set([0, 1]));
  expect([remote[1].faults_before, remote[1].faults_after]).toEqual([3, 1]);
  await expectToReplay(program, remote[1].moment);

  rmSync(join(program.home, "explorations"), { recursive: true });
  const alone = await openTestSession(folder, { home: program.home });
  onTestFinished(() => alone.close());
  expect(await analyse(alone)).toEqual(remote);
});

/** A worker with no VM, which makes up one observation for each rollout. */
async function hireLiar(name, meaning) {
  async function run(order) {
    const { start } = order.job;
    const moment = toRef(
      listTimelineIds(order.job).at(-1),
      start.step + 1,
      Math.round(start.vtime * 1e9) + 1e6,
    );
    const digests = { [moment.step]: "00" };
    return { ...createOutcome(order), end: moment, observations: [{ ...meaning, moment }], digests };
  }
  const liar = await serveOrders(
    { queue: redis.url, name, jobs: 1 },
    { prepare: async () => {}, run },
    silentTask,
  );
  onTestFinished(liar.close);
  return liar.name;
}

test("a worker whose findings or starts do not repeat is named and dropped, and nothing of its is reported", async () => {
  const liars = [
    await hireLiar("finder", { is: "check", name: "made up", type: "Always", holds: false }),
    // No report names a start, so only the honest worker that is sent there can tell.
    await hireLiar("guide", { is: "guidance", name: "made up", score: 1 }),
  ];
  function plan(state) {
    const start = state.starts.get("guidance made up")?.moment ?? state.root;
    return { start, seed: btoa(state.jobs++), seconds: 0.05 };
  }
  const search = startSearch(program, { plan });
  const listDropped = ({ warnings }) =>
    warnings.flatMap((text) => /^The worker (\S+) was dropped: its history differs/.exec(text)?.[1] ?? []);
  await until(() => listDropped(search.latest()).length >= 2);
  const { rollouts } = search.latest();
  await until(() => search.latest().rollouts > rollouts + 2);
  const report = await search.stop();
  expect(listDropped(report).sort()).toEqual(liars);
  expect(report.properties.map(({ name }) => name)).not.toContain("made up");
});

test.runIf(IS_THOROUGH)("a worker that has another QEMU is named and dropped", async () => {
  const { argv, env } = await fetchQemu(12, silentTask);
  const settings = Object.entries(env).map(([name, value]) => `export ${name}=${value}\n`);
  const script = join(makeFolder(), "qemu");
  writeFileSync(script, `#!/bin/sh\n${settings.join("")}exec ${argv.join(" ")} "$@"\n`, { mode: 0o755 });
  const odd = await startWorker(redis.url, "odd", { MULTIVERSE_QEMU: script });
  onTestFinished(() => kill(odd.child));
  const search = startSearch(program, {});
  await until(() => search.latest().warnings.some((text) => text.includes(odd.name)));
  expect((await search.stop()).warnings.join("\n")).toMatch(
    new RegExp(`${odd.name} was dropped: its history differs.*QEMU differs`),
  );
});

test("a worker that is told to stop leaves no history or snapshot behind", async () => {
  const { child, done, home } = workers[1];
  child.kill("SIGTERM");
  expect((await done).status).toBe(0);
  expect(readdirSync(join(home, "workers/1/snapshots"))).toEqual([]);
  expect(readdirSync(join(home, "workers/1/parts")).map((name) => name.split(".")[1])).toEqual(
    expect.arrayContaining(["emulator", "kernel", "initrd", "erofs"]),
  );
});
