// Cached results (extracted files, kept lists and causality outcomes) under the budget and under `gc --forget`.
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { openHome } from "../../server/session/home.ts";
import { measureCaches } from "../../server/store/budget.ts";
import { countEvents } from "../../server/store/event-search.ts";
import { readOutcomes, writeOutcomes } from "../../server/store/explorations.ts";
import { rememberFile } from "../../server/store/files.ts";
import { keepEvents } from "../../server/store/kept-lists.ts";
import { readRun, writeRun } from "../../server/store/page-state.ts";
import { HOMES, PAGE_SCOPE, readFixture, restoreHome } from "../formats/support.ts";
import { makeFolder } from "../support/session.ts";
import { age, findInFolder } from "./support.ts";

const HOUR = 3600_000;

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

function open(name, sql) {
  const { home, moments } = restoreHome(name, sql);
  vi.stubEnv("MULTIVERSE_HOME", home);
  vi.stubEnv("MULTIVERSE_CACHE", makeFolder());
  const { engine, collectGarbage, close } = openHome();
  onTestFinished(close);
  const gc = (options) => collectGarbage(options, silentTask);
  return { home, moments, store: engine.store, gc, multiverse: moments.ready.input_hash };
}

const count = (store, rows) => store.get(`SELECT count(*) AS n FROM ${rows}`).n;
const line = (moment, output_text) => ({
  index: 0,
  kind: "output",
  moment,
  source: { name: "a" },
  output_text,
});
const countKept = (store, id) => countEvents(store, { of: { kept: [id] }, filters: [] });
const listCausality = (home) =>
  readdirSync(join(home, "explorations")).filter((name) => /^causality/.test(name));

function keepFile(store, multiverse, text) {
  return rememberFile(store, { key: `${multiverse} ${text.slice(0, 20)}`, multiverse }, async function* () {
    yield Buffer.from(text);
  });
}

function passTime(ms) {
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + ms });
}

test.each(HOMES)("forgetting the multiverse of %s leaves no row, file or byte of it", async (name) => {
  const { home, store, gc, multiverse } = open(name);
  for (const file of ["store.sql", "answers.jsonl", "moments.json"]) rmSync(join(home, file));
  writeFileSync(join(home, "explorations", `${multiverse}.v1.rollouts`), `${multiverse}\n`);
  const markers = ["receipt", "A line of the kernel", "The till is never short", "print(moment)", multiverse];
  for (const marker of markers) expect(findInFolder(home, marker)).not.toEqual([]);

  expect(await gc({ forget: 5 })).toMatchObject({ forgotten: 0, kept: 1 });
  expect([count(store, "kept_lists"), count(store, "inspections"), listCausality(home).length]).toEqual([
    1, 1, 1,
  ]);
  expect(readRun(PAGE_SCOPE, "till.js")).not.toBeNull();

  age(join(home, "used", multiverse), 6);
  expect(await gc({ forget: 5 })).toMatchObject({ forgotten: 1, kept: 0, leftTraces: false });
  expect(markers.flatMap((marker) => findInFolder(home, marker))).toEqual([]);
  const tables = store.all(
    "SELECT name FROM sqlite_schema WHERE type = 'table' AND name != 'sqlite_sequence'",
  );
  expect(tables.filter(({ name }) => count(store, name) > 0)).toEqual([]);
  expect(["files", "explorations", "used"].flatMap((folder) => readdirSync(join(home, folder)))).toEqual([]);
});

test("what the first release's gc --forget left behind goes too", async () => {
  const tables = ["multiverses", "timelines", "decisions", "steps", "marks", "screens", "samples"];
  const sql = [...tables, "events WHERE owner > 0"].map((rows) => `DELETE FROM ${rows};`).join("");
  const { home, gc, multiverse } = open("home-2", sql);
  for (const file of ["store.sql", "answers.jsonl", "moments.json", `explorations/${multiverse}.json`])
    rmSync(join(home, file));
  passTime(6 * 24 * HOUR);
  await gc({ forget: 5 });
  expect(["receipt", "print(moment)", multiverse].flatMap((marker) => findInFolder(home, marker))).toEqual(
    [],
  );
  expect(listCausality(home)).toEqual([]);
});

test("forgetting one multiverse takes every result that draws on it, and leaves those of the others", async () => {
  const gone = "0123456789abcdef";
  const { home, moments, store, gc, multiverse } = open(
    HOMES.at(-1),
    `INSERT INTO multiverses SELECT '${gone}', manifest FROM multiverses;
     INSERT INTO timelines (id, multiverse, fork_step) VALUES ('${gone}', '${gone}', -1)`,
  );
  const elsewhere = { id: `${gone}-0`, input_hash: gone, step: 0, vtime: 0 };
  const own = keepEvents(store, [line(moments.ready, "ours")]);
  const mixed = keepEvents(store, [line(moments.ready, "ours"), line(elsewhere, "a secret")]);
  const shared = await keepFile(store, gone, "in both");
  await keepFile(store, multiverse, "in both");
  await keepFile(store, gone, "a secret");
  const before = listCausality(home);
  writeOutcomes(store, "causality-gone", gone, { "1 1": true });
  const cells = [{ text: `print(Moment.from("${elsewhere.id}")) // a secret`, outputs: [] }];
  writeRun(PAGE_SCOPE, "mixed.js", { format: 1, root: moments.ready.id, cells, names: [], reached: [] });

  await gc({ forget: 5 });
  age(join(home, "used", gone), 6);
  expect(await gc({ forget: 5 })).toMatchObject({ forgotten: 1, kept: 1 });
  expect([findInFolder(home, "a secret"), findInFolder(home, gone)]).toEqual([[], []]);
  expect(await countKept(store, own)).toBe(1);
  await expect(countKept(store, mixed)).rejects.toThrow(/Run its cell again/);
  expect(readFileSync(join(home, "files", shared.id), "utf8")).toBe("in both");
  expect(listCausality(home)).toEqual(before);
  expect(readRun(PAGE_SCOPE, "till.js")).not.toBeNull();
});

test.each(HOMES)(
  "the results in %s count against the budget, and are evicted once out of use",
  async (name) => {
    const { home, store, gc } = open(name);
    // A fixture remembers when its list was last used, which is long ago by now.
    store.run("UPDATE kept_lists SET used_at = ?", Date.now());
    const kept = readFixture(name, "answers.jsonl").match(/"kept":\["(\w+)"/)[1];
    const size = (path) => statSync(join(home, path)).blocks * 512;
    const [file] = readdirSync(join(home, "files"));
    const onDisk = size(`files/${file}`) + size(`explorations/${listCausality(home)[0]}`);
    expect(measureCaches(store)).toBeGreaterThan(onDisk + 500);
    await gc({ budget: 0 });
    expect(await countKept(store, kept)).toBeGreaterThan(0);

    passTime(2 * HOUR);
    await gc({ budget: 0 });
    expect(measureCaches(store)).toBe(0);
    expect(["kept_lists", "inspections", "events WHERE owner < 0"].map((rows) => count(store, rows))).toEqual(
      [0, 0, 0],
    );
    expect(readdirSync(join(home, "explorations"))).toHaveLength(1);
  },
);

test("going over the budget evicts the least recently used results, and a new list never has an old one's count", async () => {
  vi.stubEnv("MULTIVERSE_DISK_BUDGET", "1m");
  const { home, moments, store, multiverse } = open(HOMES.at(-1));
  const keep = (letter) => keepEvents(store, [line(moments.ready, letter.repeat(100_000))]);
  const [read, unread] = [keep("a"), keep("b")];
  const search = (id) => countEvents(store, { of: { kept: [id] }, filters: [{ search: "bbb" }] });
  expect(await search(unread)).toBe(1);
  writeOutcomes(store, "causality-read", multiverse, { "1 1": true });
  await store.budget.settle();

  passTime(2 * HOUR);
  await countKept(store, read);
  readOutcomes(store, "causality-read");
  await keepFile(store, multiverse, "x".repeat(2 ** 20));
  await store.budget.settle();
  expect(await countKept(store, read)).toBe(1);
  await expect(search(unread)).rejects.toThrow(/Run its cell again/);
  expect(listCausality(home)).toEqual(["causality-read.json"]);
  expect(await search(keep("c"))).toBe(0);
});
