import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { MAIN_EVENTS } from "../../protocol/history.ts";
import { readExploration } from "../../server/explore/exploration.ts";
import { runRollout } from "../../server/explore/rollout.ts";
import { silentTask } from "../../server/host/task.ts";
import { requireMoment, walkBack } from "../../server/store/moments.ts";
import { runCli, startCli } from "../support/cli.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { MAZE, makeProgram } from "./support.ts";

async function open(system, options) {
  const session = await openTestSession(system, options);
  onTestFinished(() => session.close());
  return session;
}

/** In simulation a guided search takes 50 rollouts, and the unluckiest of 6,000 took 262. */
const THROUGH_MAZE = {
  duration: 250,
  jobs: 2,
  failFast: true,
  rollouts: 600,
  coverage: false,
  stacks: false,
};

const count = ({ engine }, table) => engine.store.get(`SELECT count(*) AS n FROM ${table}`).n;
const find = (report, name) => report.properties.find((property) => property.name === name);

test("guided search gets through a maze in a sliver of the 65,536 restarts it takes, and keeps only what it needs", async () => {
  const session = await open(makeProgram(MAZE));
  const report = await session.explore(THROUGH_MAZE, silentTask);
  expect(report.properties.filter(({ status }) => status === "failed")).toMatchObject([
    { name: "the end of the maze" },
  ]);

  const root = await session.prepare();
  const exploration = readExploration(session.engine.store, root.input_hash);
  const evidence = [...exploration.tallies.values()].flatMap(({ example, miss, findings }) => [
    example,
    miss,
    ...findings,
  ]);
  const needed = [...evidence, ...exploration.search.starts.values()]
    .filter(Boolean)
    .flatMap(({ moment }) => [...walkBack(requireMoment(session.engine.store, moment.id))]);
  expect(count(session, "timelines")).toBe(new Set(needed.map(({ timeline }) => timeline.id)).size);
  expect(count(session, "timelines")).toBeLessThan(report.rollouts);
  expect(count(session, "events WHERE owner NOT IN (SELECT key FROM timelines)")).toBe(0);
  expect(count(session, "snapshots WHERE timeline NOT IN (SELECT key FROM timelines)")).toBe(0);
  await session.run(report.properties[0].counterexample.moment, "app", "true");
});

test.each([
  [
    "guidance",
    "is at its extreme",
    '{"message":"m","guidance_type":"numeric","maximize":true,"guidance_data":{"left":%d,"right":0}}',
  ],
  ["coverage", "was last new", '{"module":"m","edges":[%d]}'],
])("the search forks from where %s %s", async (signal, _, record) => {
  // Only a fork from a signal repeats the number drawn before it. A false Sometimes steers nothing itself.
  const session = await open(
    makeProgram(`nap 0.1
for value in 1 5 1; do
  drawn=$SRANDOM
  printf '{"antithesis_${signal}":${record}}\\n' $value >>$ANTITHESIS_OUTPUT_DIR/sdk.jsonl
  nap 0.1
  check Sometimes "$value $drawn" false
done`),
  );
  const stopper = new AbortController();
  const listRepeated = ({ properties }) => properties.filter(({ missed }) => missed > 1);
  const onReport = (report) => listRepeated(report).length > 0 && stopper.abort();
  const options = { duration: 250, jobs: 1, rollouts: 40, coverage: false, onReport };
  const repeated = listRepeated(await session.explore(options, { ...silentTask, signal: stopper.signal }));
  expect(repeated).toMatchObject([{ name: expect.stringMatching(/^5 /) }]);

  const countRecords = async (filter) =>
    (await session.events(repeated[0].counterexample.moment, filter, { kinds: ["sdk"] })).length;
  expect([await countRecords({}), await countRecords(MAIN_EVENTS)]).toEqual([
    2,
    signal === "coverage" ? 0 : 2,
  ]);
});

test("a guest that panics is a finding, and the search goes on", async () => {
  const session = await open(makeProgram("nap 1; echo c >/proc/sysrq-trigger", "privileged: true"));
  const report = await session.explore({ duration: 250, jobs: 1, rollouts: 2 }, silentTask);
  expect(find(report, "No crashes")).toMatchObject({ status: "failed", missed: 2 });
  expect(find(report, "No crashes").counterexample.details.guest).toMatch(/panicked/);
});

test("an assertion that fails just before the guest shuts down is not lost", async () => {
  const script = "nap 0.2; check Always last false; echo o >/proc/sysrq-trigger";
  const session = await open(makeProgram(script, "privileged: true"));
  const job = { start: await session.prepare(), seed: "AA==", seconds: 5 };
  const { observations, error } = await runRollout(
    session.engine,
    job,
    { isEnough: () => false },
    silentTask,
  );
  expect(error.message).toMatch(/shut down/);
  expect(observations).toMatchObject([{ name: "last", holds: false }]);
});

test("a rollout is cut short once its VM has used its CPU time, and a slow one leaves a snapshot to start from", async () => {
  const session = await open(makeProgram("nap 0.2; while :; do :; done"));
  const job = { start: await session.prepare(), seed: "AA==", seconds: 1e6 };
  const watcher = { isEnough: () => false, maxCpuSeconds: 0.2 };
  const { end, error } = await runRollout(session.engine, job, watcher, silentTask);
  expect([error, end.step > job.start.step, end.ns < 1e14]).toEqual([undefined, true, true]);

  // A VM's one CPU cannot use two seconds in under one, so a snapshot falls due on any host.
  const slow = { ...watcher, maxCpuSeconds: 2, leavesStarts: true };
  const { timeline } = await runRollout(session.engine, { ...job, seed: "AQ==" }, slow, silentTask);
  expect(count(session, `snapshots WHERE timeline = ${timeline.key}`)).toBeGreaterThan(0);
  expect(count(session, `snapshots WHERE timeline = ${end.timeline.key}`)).toBe(0);
});

test("Ctrl-C still gives the reports, and the next run goes on from there", async () => {
  const system = makeProgram(
    `check Reachable later; nap 1; check Always fine true; echo '{"antithesis_error":{"message":"oops"}}' >>$ANTITHESIS_OUTPUT_DIR/sdk.jsonl`,
  );
  const [home, out] = [makeFolder(), makeFolder()];
  const options = { env: { MULTIVERSE_HOME: home } };
  const files = ["--junit", join(out, "a.xml"), "--html", join(out, "a.html")];
  const first = startCli(["explore", system, "--json", ...files], options);
  await expect
    .poll(() => first.texts.stderr, { timeout: 200_000 })
    .toMatch(/app: Its SDK reported an error: oops/);
  first.child.kill("SIGINT");
  const { status, stdout } = await first.done;
  const report = JSON.parse(stdout);
  expect([status, find(report, "later").verdict]).toEqual([1, "undecided"]);
  expect(find(report, "fine")).toMatchObject({
    type: "Always",
    status: "passed",
    example: expect.stringMatching(/^\w+-\d+$/),
    counterexample: null,
  });
  expect(readFileSync(files[1], "utf8")).toMatch(/tests="6" failures="0".*name="fine"\/>/s);
  expect(readFileSync(files[3], "utf8")).toContain(`--moment ${find(report, "fine").example}`);

  const session = await open(system, { home });
  const again = await session.explore({ duration: 250, jobs: 1, rollouts: 1 }, silentTask);
  expect(again.rollouts).toBe(report.rollouts + 1);
  expect(find(again, "later").verdict).toBe("unmet");
  expect(find(again, "fine").example.moment.id).toBe(find(report, "fine").example);
});

test("the rollouts that a killed search left behind are discarded by the next, and no others", async () => {
  const system = makeProgram("while :; do nap 1; done");
  const session = await open(system);
  const root = await session.prepare();
  const own = await session.call("reseed", { moment: root.id, bytes: "AA==" });
  const list = () => session.engine.store.all("SELECT id FROM timelines").map(({ id }) => id);
  const before = list();

  const killed = startCli(["explore", system, "--jobs", "4"], { env: { MULTIVERSE_HOME: session.home } });
  await expect.poll(() => list().length, { timeout: 200_000, interval: 5 }).toBeGreaterThan(before.length);
  killed.child.kill("SIGKILL");
  await killed.done;

  const left = list();
  await session.explore({ duration: 250, jobs: 1, rollouts: 0 }, silentTask);
  const { starts } = readExploration(session.engine.store, root.input_hash).search;
  const needed = [...starts.values()].flatMap(({ moment }) =>
    [...walkBack(requireMoment(session.engine.store, moment.id))].map(({ timeline }) => timeline.id),
  );
  expect(new Set(list())).toEqual(new Set([root.input_hash, own.input_hash, ...needed]));
  expect(list().length).toBeLessThan(left.length);
});

test("a wrong duration is refused", async () => {
  const { status, stderr } = await runCli(["explore", ".", "--duration", "soon"]);
  expect([status, stderr]).toEqual([2, expect.stringContaining("such as 90s")]);
});
