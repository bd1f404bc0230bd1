// MULTIVERSE_SOAK=10000 makes a long run of it.
import { existsSync, readdirSync, readlinkSync } from "node:fs";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { measureCaches } from "../../server/store/budget.ts";
import { evictSnapshots } from "../../server/store/eviction.ts";
import { listQemus, makeQuietSystem } from "../engine/support.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { listStrays } from "./support.ts";

const OPERATIONS = Number(process.env.MULTIVERSE_SOAK ?? 40);
const AT_ONCE = 2;

const SCRIPTS = [
  "timeout 1 redis-cli -h redis incr n",
  "head -c 300K /dev/urandom >/tmp/$RANDOM; ls /tmp | wc -l",
  "timeout 1 redis-benchmark -h redis -n 20 -c 2 -t lpush -q",
  "for i in 1 2 3; do (sleep 0.0$RANDOM; date +%N) & done; wait",
  "awk 'BEGIN { for (i = 1; i < 999; i++) x += sin(i) / i; print x }' >$ANTITHESIS_OUTPUT_DIR/sum",
];

const FAULTS = [
  { name: "partition", groups: [["redis"], ["client"]] },
  { name: "clog", containers: ["redis"], latency: 0.02, drop_rate: 0.2 },
  { name: "throttle", container: "client", share: 0.3 },
  { name: "skip", offset: 3600 },
  ...["kill", "stop", "pause"].map((name) => ({ name, container: "redis" })),
];

const WEIGHTS = {
  wait: 32,
  run: 20,
  start: 12,
  fork: 7,
  rewind: 10,
  fault: 14,
  inspect: 1,
  evict: 3,
  restart: 1,
};

const operation = fc.record({
  type: fc.oneof(
    ...Object.entries(WEIGHTS).map(([type, weight]) => ({ weight, arbitrary: fc.constant(type) })),
  ),
  pick: fc.nat(),
  amount: fc.integer({ min: 1, max: 1000 }),
});

function listDescriptors() {
  const paths = readdirSync("/proc/self/fd").map((name) => `/proc/self/fd/${name}`);
  return paths.filter(existsSync).map((path) => readlinkSync(path));
}

test("random operations, two at a time, never diverge and leave nothing behind", {
  timeout: 300_000 + OPERATIONS * 2000,
}, async () => {
  vi.stubEnv("MULTIVERSE_DISK_BUDGET", "2g");
  const [system, home] = [makeQuietSystem(), makeFolder()];
  let session = await openTestSession(system, { home });
  const moments = [await session.prepare()];

  async function perform(at, { type, pick, amount }) {
    const moment = at.id;
    const command = { moment, container: "client", script: SCRIPTS[amount % SCRIPTS.length] };
    const { store } = session.engine;
    if (type === "wait") return session.wait(at, amount / 1000);
    if (type === "run") return (await session.call("run", { ...command, timeout: 60 })).moment;
    if (type === "start") return (await session.call("start", command)).moment;
    if (type === "fork")
      return session.call("reseed", { moment: moments[pick % moments.length].id, bytes: btoa(`${amount}`) });
    if (type === "rewind")
      return session.call("rewind", { moment, vtime: Math.max(moments[0].vtime, at.vtime - amount / 1000) });
    if (type === "fault") {
      const fault = { ...FAULTS[pick % FAULTS.length], duration: amount / 1000 };
      const containers = await session.call("list_containers", { moment });
      const isUp = containers.every(({ state }) => state === "running");
      return session.call("change_faults", {
        moment,
        request: isUp ? { action: "inject", fault } : { action: "heal" },
      });
    }
    if (type === "inspect") await session.call("list_files", { moment, container: "client", path: "/tmp" });
    if (type === "evict") await evictSnapshots(store, measureCaches(store) * (1 - amount / 5000));
    return at;
  }

  async function restart() {
    await session.close();
    const left = { qemus: listQemus(process.pid), descriptors: listDescriptors() };
    session = await openTestSession(system, { home });
    return left;
  }

  const { descriptors } = await restart();
  const operations = fc.sample(fc.noBias(operation), { seed: 4, numRuns: OPERATIONS });
  // Even the shortest run has one of each.
  for (const [at, type] of Object.keys(WEIGHTS).entries()) operations[3 * at].type = type;
  let branches = Array(AT_ONCE).fill(moments[0]);
  while (operations.length > 0) {
    const round = operations.splice(0, AT_ONCE);
    branches = await Promise.all(round.map((one, at) => perform(branches[at], one)));
    moments.push(...branches);
    if (round.some(({ type }) => type === "restart"))
      expect.soft(await restart()).toEqual({ descriptors, qemus: [] });
  }
  // Each replays from a real boot, is checked at every step against what other VMs recorded, and compares RAM.
  for (const moment of fc.sample(fc.constantFrom(...moments.slice(OPERATIONS / 2)), {
    seed: 3,
    numRuns: Math.ceil(OPERATIONS / 500),
  }))
    await session.verify(moment.id, silentTask);
  expect(await restart()).toEqual({ descriptors, qemus: [] });
  expect(listStrays(session.engine.store, home)).toEqual([]);
  await session.close();
});
