import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { digestRam } from "../../server/replay/verify.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { startLoad } from "../support/load.ts";
import { makeFolder, openTestSession, REDIS_EXAMPLE } from "../support/session.ts";
import { listQemus, makeQuietSystem } from "./support.ts";

// Races between processes, random numbers, the clock, the network and the output folder, all at once.
const WORKLOAD = `
for i in 1 2 3; do
  (for j in 1 2 3; do echo $i $j $RANDOM $SRANDOM $(date +%N) $(redis-cli -h redis incr n); sleep 0.1; done) &
done
head -c 64 /dev/urandom >$ANTITHESIS_OUTPUT_DIR/random.bin
redis-benchmark -h redis -n 300 -c 5 -t set -q
wait`;
const SECONDS = 2;

/** For the tests that need no traffic, since it starts in a fraction of the example's time. */
const quiet = makeQuietSystem();

const opened = [];
async function open(options, system = REDIS_EXAMPLE) {
  const session = await openTestSession(system, options);
  opened.push(session);
  return session;
}

async function begin(session) {
  const ready = await session.prepare();
  return (await session.call("start", { moment: ready.id, container: "worker-1", script: WORKLOAD })).moment;
}

/** Every event so far, and all of guest RAM. */
async function observe(session, moment) {
  const { store, pool } = session.engine;
  const vm = await pool.acquire(requireMoment(store, moment.id), silentTask);
  const ram = digestRam(vm);
  await pool.release(vm);
  return { moment, ram, events: await session.events(moment) };
}

let straight;
let start;
let expected;

const ways = {
  async "run again"() {
    const session = await open();
    return observe(session, await session.wait(await begin(session), SECONDS));
  },

  async "paused at random steps"() {
    const session = await open();
    let moment = await begin(session);
    for (const microseconds of fc.sample(fc.integer({ min: 1, max: 15_000 }), { seed: 1, numRuns: 1000 })) {
      if (moment.step >= expected.moment.step - 20) break;
      moment = await session.wait(moment, microseconds / 1e6);
    }
    expect(moment.step).toBeGreaterThan(start.step + 50);
    return observe(session, await session.wait(moment, start.vtime + SECONDS - moment.vtime));
  },

  async "restored in new processes"() {
    const home = makeFolder();
    let moment;
    for (const part of [0.1, 0.3, 1]) {
      const session = await openTestSession(REDIS_EXAMPLE, { home });
      moment ??= await begin(session);
      moment = await session.wait(moment, start.vtime + part * SECONDS - moment.vtime);
      // Extracting a file takes a snapshot of the moment first.
      await session.call("extract_file", { moment: moment.id, container: "redis", path: "/etc/passwd" });
      await session.close();
    }
    const session = await open({ home });
    const saved = session.engine.store.all("SELECT step FROM snapshots WHERE step > ?", start.step);
    expect(saved.length).toBeGreaterThanOrEqual(3);
    return observe(session, moment);
  },

  async "replayed from a real boot in an empty store"() {
    const session = await open();
    const moment = await session.wait(await begin(session), SECONDS);
    return { moment, ram: await session.verify(moment.id, silentTask), events: await session.events(moment) };
  },
};

beforeAll(async () => {
  straight = await open();
  start = await begin(straight);
  expected = await observe(straight, await straight.wait(start, SECONDS));
});

afterAll(() => Promise.all(opened.map((session) => session.close())));

test("the workload ran to its end within the time compared", () => {
  expect(expected.events.filter(({ kind }) => kind === "command").at(-1).fields).toEqual({ exit_code: 0 });
});

describe("beside other VMs and a process that competes for the CPU, events and guest RAM are those of a straight run", () => {
  const results = {};

  beforeAll(async () => {
    const endLoad = startLoad();
    for (const [name, way] of Object.entries(ways)) results[name] = way();
    await Promise.allSettled(Object.values(results));
    endLoad();
  });

  test.each(Object.keys(ways))("when %s", async (name) => expect(await results[name]).toEqual(expected));
});

// This guards the lock that QEMU's record mode holds while the CPU halts: see docs/architecture.md.
test("waking QEMU's main thread at random does not move the clock of a guest that often goes idle", async () => {
  async function runNaps(disturb) {
    const others = listQemus(process.pid);
    const session = await open({}, quiet);
    const script = "exec 5<> <(:); while :; do read -t 0.001 -u 5; done";
    const { moment } = await session.call("start", {
      moment: (await session.prepare()).id,
      container: "redis",
      script,
    });
    const ours = listQemus(process.pid).filter((pid) => !others.includes(pid));
    expect(ours, "the QEMUs to disturb").not.toEqual([]);
    // QEMU ignores SIGIO, but only once its main loop has woken for it.
    const loop = `while :; do kill -IO ${ours.join(" ")} && [ -z "$told" ] && told=1 && echo sent; done`;
    if (!disturb) return session.wait(moment, 3);
    const noise = spawn("timeout", ["120", "bash", "-c", loop], { stdio: ["ignore", "pipe", "ignore"] });
    try {
      const [first] = await Promise.race([once(noise.stdout, "data"), once(noise, "close")]);
      expect(String(first), "the signals reach QEMU").toBe("sent\n");
      return await session.wait(moment, 3);
    } finally {
      noise.kill();
    }
  }
  expect(await runNaps(true)).toEqual(await runNaps(false));
});

test("another seed gives another history", async () => {
  const session = await open({ seed: 1 });
  const random = async (of, moment) =>
    (await of.events(moment)).find(({ source }) => source.path === "random.bin");
  const [ours, theirs] = [
    await random(straight, expected.moment),
    await random(session, await session.wait(await begin(session), 0.3)),
  ];
  expect(theirs.output_text).not.toBe(ours.output_text);
});

test("rewinding and waiting meets the same future, and goes on past it as one long wait would", async () => {
  const earlier = await straight.call("rewind", { moment: expected.moment.id, vtime: start.vtime + 0.5 });
  expect(earlier.vtime).toBeLessThanOrEqual(start.vtime + 0.5);
  // An input at the earlier moment must leave no mark on its future.
  await straight.run(earlier, "redis", "redis-cli flushall");
  expect(await straight.wait(earlier, expected.moment.vtime - earlier.vtime)).toEqual(expected.moment);

  const other = await open();
  const further = await observe(other, await other.wait(await begin(other), SECONDS + 1));
  expect(
    await observe(straight, await straight.wait(earlier, start.vtime + SECONDS + 1 - earlier.vtime)),
  ).toEqual(further);
});

describe("a store that was altered", () => {
  async function record(alter) {
    const first = await openTestSession(quiet);
    const { moment } = await first.run(await first.prepare(), "redis", "echo original >/tmp/note");
    alter(first.engine.store, first.home);
    await first.close();
    const session = await open({ home: first.home }, quiet);
    return () => session.run(moment, "redis", "cat /tmp/note");
  }

  const forgetSnapshots = (store) => store.run("DELETE FROM snapshots");

  test("is caught when the commands of an input were changed", async () => {
    const goOn = await record((store) => {
      forgetSnapshots(store);
      const { rowid, commands } = store.get(
        "SELECT rowid, commands FROM decisions WHERE instr(commands, ?)",
        Buffer.from("original"),
      );
      commands.write("tampered", commands.indexOf("original"));
      store.run("UPDATE decisions SET commands = ? WHERE rowid = ?", commands, rowid);
    });
    await expect(goOn()).rejects.toMatchObject({
      code: "divergence",
      message: expect.stringMatching(/History diverged at .* replay differs/),
    });
  });

  test("is caught when the input itself was changed", async () => {
    const goOn = await record((store) => {
      forgetSnapshots(store);
      store.run("UPDATE timelines SET input = replace(input, 'original', 'tampered')");
    });
    await expect(goOn()).rejects.toThrow(/History diverged .* the input recorded here/);
  });

  test("gives the same result when its snapshots are corrupt, cut short or gone", async () => {
    const session = await openTestSession(REDIS_EXAMPLE);
    const moment = await session.wait(await begin(session), SECONDS);
    await session.close();
    const folder = join(session.home, "snapshots");
    const damages = [
      (path) => writeFileSync(path, "garbage", { flag: "r+" }),
      (path) => truncateSync(path, 10),
      rmSync,
    ];
    const packs = readdirSync(folder).filter((name) => name.endsWith(".pages"));
    expect(packs.length).toBeGreaterThan(0);
    packs.forEach((name, index) => void damages[index % 3](join(folder, name)));
    expect(await observe(await open({ home: session.home }), moment)).toEqual(expected);
  });
});
