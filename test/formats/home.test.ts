import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { direct, findWake } from "../../server/director/director.ts";
import { DIRECTOR_VERSION } from "../../server/director/state.ts";
import { readExploration, writeExploration } from "../../server/explore/exploration.ts";
import { planJob } from "../../server/explore/search.ts";
import { silentTask } from "../../server/host/task.ts";
import { MACHINE_VERSION } from "../../server/machine/machine.ts";
import { fork, readWorld } from "../../server/replay/travel.ts";
import { openSession } from "../../server/session/open-session.ts";
import { readHistory } from "../../server/share/describe.ts";
import { FINDING_FORMAT } from "../../server/share/finding.ts";
import { readFinding } from "../../server/share/read-file.ts";
import { openStore, STORE_FORMAT } from "../../server/store/database.ts";
import { readCommands, readState } from "../../server/store/decisions.ts";
import { readManifest } from "../../server/store/manifests.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { readLastUsed, readRun } from "../../server/store/page-state.ts";
import { readSamples } from "../../server/store/samples.ts";
import { hashId, hashInput, listTimelines, readInput } from "../../server/store/timelines.ts";
import { makeFolder } from "../support/session.ts";
import { FIXTURES, HOMES, PAGE_SCOPE, readFixture, restoreHome } from "./support.ts";

/** No VM can run in it, as it has no parts. */
async function open(name, sql) {
  const { home, moments } = restoreHome(name, sql);
  const session = await openSession({ home, moment: moments.ready.id }, silentTask);
  onTestFinished(() => session.close());
  const { store } = session.engine;
  const at = Object.fromEntries(
    Object.entries(moments).map(([key, { id }]) => [key, requireMoment(store, id)]),
  );
  return { home, moments, session, store, at };
}

function raiseFormats(folder) {
  for (const name of readdirSync(folder)) {
    const path = join(folder, name);
    writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), format: 99 }));
  }
}

afterEach(() => vi.unstubAllEnvs());

describe.each(HOMES)("%s", (name) => {
  test("every operation gives the answer that it gave when the home was made", async () => {
    const { session } = await open(name);
    const answers = readFixture(name, "answers.jsonl").trim().split("\n");
    expect(answers.length).toBeGreaterThan(30);
    for (const line of answers) {
      const [operation, args, result] = JSON.parse(line);
      // A later release may say more.
      expect({ operation, result: await session.call(operation, args) }).toMatchObject({ operation, result });
    }
  });

  test("once opened, it has the tables of a new store; if the latest fails this, run record.ts again", async () => {
    const fresh = openStore(makeFolder());
    onTestFinished(fresh.close);
    const sql = `SELECT object.name, field.name AS field, field.type FROM sqlite_schema AS object
      LEFT JOIN pragma_table_info(object.name) AS field ORDER BY 1, field.cid`;
    expect((await open(name)).store.all(sql)).toEqual(fresh.all(sql));
  });

  test("its manifest and inputs still hash to their ids", async () => {
    const { store, at } = await open(name);
    const [root, ...others] = listTimelines(store, at.ready.timeline.multiverse);
    expect(hashId(readManifest(store, root.id))).toBe(root.id);
    const inputs = others.map((timeline) => readInput(store, timeline));
    expect(others.map(({ parent, forkStep }, index) => hashInput(parent, forkStep, inputs[index]))).toEqual(
      others.map(({ id }) => id),
    );
    expect(new Set(inputs.map(({ type }) => type)).size).toBeGreaterThanOrEqual(8);
  });

  test("its terminal's screen and its profiler's samples are there", async () => {
    const { store, at } = await open(name);
    const screens = store.all("SELECT bytes FROM screens ORDER BY step").map(({ bytes }) => bytes);
    expect(Buffer.concat(screens).toString()).toContain("typed 42");
    const samples = [...readSamples(store, at.unprofiled, at.profiled.timeline.id)];
    expect(samples).toEqual([{ step: at.profiled.step, data: Buffer.from("a sample") }]);
  });

  test("the director goes on from a stored state: it takes a command, and ends a fault when that is due", async () => {
    const { store, at } = await open(name);
    const timeline = fork(store, at.cut, { type: "command", container: "door", script: "echo new" });
    expect(readCommands(store, timeline, at.cut.step).toString()).toContain(`command/door/${timeline.id}`);

    const state = readState(store, timeline, at.cut.step);
    const [{ until }] = state.faults.active;
    expect(findWake(state).ns).toBeLessThanOrEqual(until);
    const step = { step: at.cut.step + 1, ns: until, records: [], bytes: Buffer.alloc(0) };
    const decision = direct(readWorld(store, at.cut), state, step, []);
    expect(decision.events.map(({ fields }) => fields.fault?.name)).toContain("restore");
    expect(decision.state.faults.active).toEqual([]);
    expect(decision.state.composer.running).toMatchObject([{ command: "shop/singleton_driver_sell" }]);
  });

  test("its search goes on from a moment in the store, and is saved again whole", async () => {
    const { store, at } = await open(name);
    const { multiverse } = at.ready.timeline;
    const exploration = readExploration(store, multiverse);
    expect(requireMoment(store, planJob(exploration.search).start.id).timeline.multiverse).toBe(multiverse);
    writeExploration(store, multiverse, exploration);
    expect(readExploration(store, multiverse)).toEqual(exploration);
  });

  test("the page finds its last notebook and that notebook's outputs, and takes newer ones for none", () => {
    const { home, moments } = restoreHome(name);
    vi.stubEnv("MULTIVERSE_HOME", home);
    expect(readLastUsed(PAGE_SCOPE)).toBe("till.js");
    expect(readRun(PAGE_SCOPE, "till.js")).toMatchObject({
      root: moments.ready.id,
      cells: [{ text: "print(moment)" }],
      reached: [moments.broken],
    });
    raiseFormats(join(home, "page"));
    expect([readLastUsed(PAGE_SCOPE), readRun(PAGE_SCOPE, "till.js")]).toEqual([undefined, null]);
  });
});

test("each of today's versions has its fixture", () => {
  const dump = readFixture(`home-${HOMES.length}`, "store.sql");
  expect(dump).toContain(`PRAGMA user_version = ${STORE_FORMAT};`);
  expect(dump).toContain(JSON.stringify({ machine: MACHINE_VERSION, director: DIRECTOR_VERSION }));
  const names = [`finding-${FINDING_FORMAT}.tar.gz`, `machine-${MACHINE_VERSION}.txt`];
  expect(readdirSync(FIXTURES)).toEqual(expect.arrayContaining(names));
});

test("a finding of format 1 is read, with the history that its home has", async () => {
  const { store, at, moments } = await open("home-1");
  const { finding, found } = await readFinding(join(FIXTURES, "finding-1.tar.gz"), makeFolder(), silentTask);
  expect(finding).toMatchObject({
    moment: moments.faulty.id,
    notebook: { name: "till.js", source: "print(moment)\n" },
  });
  expect({ segments: finding.segments, digestPrefixes: finding.digestPrefixes }).toEqual(
    readHistory(store, at.faulty),
  );
  expect(found.size).toBe(1);
});

test.each([
  ["store", "PRAGMA user_version = 99", /newer release wrote the store .* format 99\. Upgrade/],
  [
    "machine",
    `UPDATE multiverses SET manifest = json_set(manifest, '$.versions.machine', 99)`,
    /newer release .*machine 99.* Upgrade/,
  ],
  [
    "director",
    `UPDATE multiverses SET manifest = json_set(manifest, '$.versions.director', 99)`,
    /newer release .*director 99.* Upgrade/,
  ],
])("a newer %s is refused by name", async (_, sql, message) => {
  await expect(open("home-1", sql)).rejects.toThrow(message);
});

test("a newer search or causality result is refused by name", async () => {
  const { home, session, moments } = await open("home-1");
  raiseFormats(join(home, "explorations"));
  const moment = moments.broken.id;
  await expect(session.call("read_report", { moment })).rejects.toThrow(/from a newer release/);
  const causality = session.call("causality", { moment, property: "The till is never short" });
  await expect(causality).rejects.toThrow(/causality-.* from a newer release/);
});
