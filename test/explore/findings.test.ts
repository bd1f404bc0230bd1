import { execFileSync } from "node:child_process";
import { chmodSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { loadSystem } from "../../server/compose/load.ts";
import { explore } from "../../server/explore/explore.ts";
import { silentTask } from "../../server/host/task.ts";
import { formatJunit, formatText } from "../../server/reports/triage-report.tsx";
import { requireMoment } from "../../server/store/moments.ts";
import { runCli } from "../support/cli.ts";
import { makeFolder, openTestSession } from "../support/session.ts";

const say = (record) => `echo '${record}' >>$ANTITHESIS_OUTPUT_DIR/sdk.jsonl`;
const service = (name, command, volumes = "") => `
  ${name}:
    x-multiverse: {debian: [redis-server]}
    command: ${command}
    volumes: [./app:/app, ${volumes}]`;

/** A system in which much goes wrong at once, all within two seconds of set-up. */
function makeSystem() {
  const system = makeFolder({
    "compose.yaml": `x-multiverse: {memory: 512m, faults: []}\nservices:${[
      service("gone", '"true"', "./gone:/opt/antithesis/test/v1/main"),
      service("quits", "bash -c 'sleep 1; exec /app/crashes quit'"),
      service("falls", "bash -c 'sleep 1; exec /app/crashes write'"),
      service(
        "main",
        "bash /app/main.sh",
        "./main:/opt/antithesis/test/v1/main, ./catalog:/opt/antithesis/catalog",
      ),
    ].join("")}`,
    "app/main.sh": `${say('{"antithesis_setup":{}}')}
sleep 0.5
echo an unrelated line
/app/crashes divide
${say('{"antithesis_assert":{"message":"half')}
/app/crashes read; /app/crashes read; /app/crashes abort
exec sleep infinity`,
    "app/fail.sh": "#!/bin/bash\nsleep 2\necho the reason it failed >&2\nexit 1\n",
    "app/source.py": 'from antithesis.assertions import reachable\nreachable("Recovery runs", {})\n',
    "main/anytime_unfinished": "",
    "gone/anytime_stranded": "#!/bin/bash\n",
    "catalog/README": "",
  });
  for (const name of ["app/fail.sh", "gone/anytime_stranded"]) chmodSync(join(system, name), 0o755);
  symlinkSync("/app/fail.sh", join(system, "main/singleton_driver_linked"));
  symlinkSync("/app", join(system, "catalog/app"));
  const source = join(import.meta.dirname, "../fixtures/crashes.c");
  execFileSync("gcc", ["-g", "-O1", source, "-o", join(system, "app/crashes")]);
  return system;
}

let system;
let session;
let report;
const find = (name, { properties } = report) => properties.find((property) => property.name === name);
const ONE_ROLLOUT = { duration: 250, jobs: 1, rollouts: 1 };

beforeAll(async () => {
  system = makeSystem();
  session = await openTestSession(system);
  report = await session.explore(ONE_ROLLOUT, silentTask);
});

afterAll(() => session?.close());

test("NaN hides no failed assertion, and a record that cannot be read breaks a property", () => {
  expect(find("sane")).toMatchObject({ verdict: "broken", counterexample: { details: { ratio: "NaN" } } });
  expect(find("No unreadable SDK records").findings).toMatchObject([
    { container: "main", details: { record: '{"antithesis_assert":{"message":"half' } },
  ]);
});

test("a linked command runs, and its finding has its own last lines", () => {
  expect(find("main/singleton_driver_linked never fails").findings).toMatchObject([
    { title: "It exited with code 1 in main", count: 1, log: [{ text: "the reason it failed" }] },
  ]);
  for (const format of [formatText, formatJunit])
    expect(format(report, () => "")).toContain("the reason it failed");
});

test("a command that is a dangling link keeps the system from loading", async () => {
  const broken = makeSystem();
  symlinkSync("../../../../../app/missing", join(broken, "main/first_lost"));
  await expect(loadSystem(broken, silentTask)).rejects.toThrow(/first_lost is a link to \/app\/missing/);
});

test("what never ran is in the report, with the reason", () => {
  expect(find("Recovery runs").verdict).toBe("unmet");
  expect(find("main/anytime_stranded succeeds at least once").reason).toMatch(/"gone" exited with code 0/);
  expect(formatText(report, () => "")).toMatch(/^unreached +main\/anytime_stranded never fails/m);
  expect(report.warnings).toEqual([
    expect.stringMatching(/anytime_unfinished is not run/),
    expect.stringMatching(/"gone" exited/),
    expect.stringMatching(/No fault was injected/),
  ]);
  expect(report).toMatchObject({
    rollouts: 1,
    faults: 0,
    commands_by_name: { "main/singleton_driver_linked": 1 },
  });
});

test("each exit and each distinct crash is one finding", () => {
  const exits = find("No unexpected container exits").findings;
  expect(exits.map(({ title, log }) => [title, log.at(-1).text]).sort()).toEqual([
    ["falls exited with code 139", "about to write"],
    ["quits exited with code 3", "about to quit"],
  ]);
  const crashes = find("No crashes").findings;
  expect(crashes.map(({ title, count }) => `${count} ${title}`).sort()).toEqual([
    expect.stringMatching(/^1 crashes died of SIGABRT, after ".*balance >= 0/),
    expect.stringMatching(/^1 crashes: segfault at crashes\+0x/),
    expect.stringMatching(/^2 crashes: segfault at crashes\+0x/),
  ]);
});

test("a finding has the stack of the thread behind it, or says why it has none", () => {
  const describe = ({ container, stack, no_stack }) =>
    `${container}: ${stack?.frames.find(({ module }) => module === "crashes").function ?? no_stack}`;
  const list = (name) => find(name).findings.map(describe).sort();
  expect(list("No crashes")).toEqual(["falls: write_nowhere", "main: check_balance", "main: read_nowhere"]);
  expect(list("No unexpected container exits")).toEqual(["falls: write_nowhere", "quits: give_up"]);
  expect(list("sane")).toEqual(["main: divide_by_zero"]);
  expect(list("main/singleton_driver_linked never fails")).toEqual(["main: it came from a shell script."]);
  expect(formatText(report, () => "")).toMatch(
    /Stack of crashes, process 1 in falls:\n +write_nowhere .*crashes/,
  );
});

test("the logs of all kept histories can be searched", async () => {
  const root = await session.prepare();
  const own = (await session.run(root, "main", "echo the REASON is mine")).moment;
  const env = { MULTIVERSE_HOME: session.home };
  const { stdout } = await runCli(["search", "the reason", "--moment", root.id, "--container", "main"], {
    env,
  });
  const { moment } = find("main/singleton_driver_linked never fails").counterexample;
  expect(stdout).toMatch(new RegExp(`^${moment.input_hash}-.* main: the reason it failed$`, "m"));
  expect(stdout.match(/^.*is mine$/gm)).toEqual([expect.stringContaining(own.input_hash)]);
});

test("a search from a moment is one of its own, and its findings name the faults in force", async () => {
  const ready = await session.prepare();
  const fault = { name: "throttle", container: "gone", share: 0.5 };
  const from = await session.call("change_faults", {
    moment: ready.id,
    request: { action: "inject", fault },
  });
  const root = requireMoment(session.engine.store, from.id);
  const options = { ...ONE_ROLLOUT, failFast: true, stacks: false };
  const onward = await explore(session.engine, { name: "onward", chosen: root, root }, options, silentTask);
  const [finding] = find("sane", onward).findings;
  expect(formatText(onward, () => "")).toContain("No stack: it has not been read.");
  expect(finding.faults).toMatchObject([{ text: "throttle: gone", in_force: true }]);
  expect(await session.call("common_ancestor", { a: from.id, b: finding.moment.id })).toEqual(from);
  const read = ({ id }) => session.call("read_report", { moment: id });
  expect([await read(finding.moment), await read(ready)]).toMatchObject([
    { system: "onward" },
    { system: report.system },
  ]);
});
