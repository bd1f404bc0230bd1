import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { readObservations } from "../../server/explore/rollout.ts";
import { packageFolder } from "../../server/host/folders.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { expectToReplay } from "../support/replay.ts";
import { openTestSession } from "../support/session.ts";

let session;
let ready;
let leader;

async function findLeader(moment) {
  const { stdout } = await session.run(moment, "client", "etcdctl --command-timeout 1s endpoint status");
  const leaders = stdout
    .split("\n")
    .map((line) => line.split(", "))
    .filter((row) => row[4] === "true");
  expect(leaders).toHaveLength(1);
  return { name: leaders[0][0].split(":")[0], term: Number(leaders[0][6]) };
}

beforeAll(async () => {
  session = await openTestSession(join(packageFolder, "examples/etcd"));
  const request = { action: "configure", settings: { faults_paused: true } };
  ready = await session.call("change_faults", { moment: (await session.prepare()).id, request });
  leader = await findLeader(ready);
});
afterAll(() => session?.close());

test("an etcd cluster elects another leader in the branch where its leader is killed, and only there", async () => {
  const listStopped = async ({ id }) =>
    (await session.call("list_containers", { moment: id })).filter(({ state }) => state !== "running");

  const kill = await session.call("start", {
    moment: ready.id,
    container: leader.name,
    script: "pkill -9 -x etcd",
  });
  const [killed, sibling] = [await session.wait(kill.moment, 4), await session.wait(ready, 4)];

  const successor = await findLeader(killed);
  expect(successor.name).not.toBe(leader.name);
  expect(successor.term).toBeGreaterThan(leader.term);
  expect(await listStopped(killed)).toMatchObject([{ name: leader.name, exit_code: 137 }]);
  expect(await findLeader(sibling)).toEqual(leader);
  expect(await listStopped(sibling)).toEqual([]);
  // Go's threads, timers and signals replay as exactly as a shell does.
  await expectToReplay(session, killed);
});

test("the example's properties hold while a node is cut off, unless its reads may be stale", async () => {
  const others = ["etcd-1", "etcd-2", "etcd-3"];
  const [follower] = others.splice(leader.name === "etcd-1" ? 1 : 0, 1);
  const fault = { name: "partition", groups: [[follower], others] };
  const cut = await session.call("change_faults", { moment: ready.id, request: { action: "inject", fault } });
  const { store } = session.engine;

  /** Runs the test command, six at a time, until it has had every outcome that is wanted. */
  async function drive(isStale, wanted) {
    const script = `for _ in {1..6}; do
      STALE_READS=${isStale} /opt/antithesis/test/v1/traffic/parallel_driver_write_then_read &
    done; wait`;
    let [moment, seen] = [cut, []];
    for (let round = 0; round < 12 && !wanted.every((one) => seen.includes(one)); round++) {
      ({ moment } = await session.run(moment, "client", script));
      seen = (await readObservations(store, requireMoment(store, moment.id)))
        .filter(({ is, moment }) => is === "check" && moment.step > cut.step)
        .map(({ name, holds }) => `${name}: ${holds}`);
    }
    expect(seen).toEqual(expect.arrayContaining(wanted));
    return seen;
  }

  const consistent = "A read returns the value that was written";
  const sound = await drive(false, [
    `${consistent}: true`,
    "A request succeeds: true",
    "A request fails: true",
  ]);
  expect(sound.filter((one) => one.endsWith("false"))).toEqual([]);
  await drive(true, [`${consistent}: false`]);
});
