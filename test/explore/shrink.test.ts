import { chmodSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { requireMoment, walkBack } from "../../server/store/moments.ts";
import { runCli } from "../support/cli.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";

// The check fails once "a" has been restarted, a driver has armed it, and the user has said "go".
const FILES = {
  "compose.yaml": `
x-multiverse: {memory: 512m, faults: []}
x-app: &app
  x-multiverse: {debian: [redis-server]}
  volumes: [./app:/app, "data:/data"]
services:
  a: {<<: *app, command: "bash -c '[ -e /ran ] && : >/data/restarted; : >/ran; exec sleep infinity'"}
  b: {<<: *app, command: bash /app/check.sh, volumes: [./app:/app, "data:/data", ./test:/opt/antithesis/test/v1/t]}
volumes: {data: }
`,
  "app/check.sh": `exec 9<> <(:)
/dev/multiverse/bin/multiverse-assert setup-complete
until [[ -e /data/restarted && -e /data/armed && -e /data/go ]]; do read -rt 0.2 -u 9; done
/dev/multiverse/bin/multiverse-assert unreachable "all three"
read -u 9`,
  "test/first_nothing": "#!/bin/sh\n",
  "test/parallel_driver_arm": "#!/bin/sh\n: >/data/armed\n",
};

test("a history with over ten faults shrinks to the one that matters, and is an ordinary history", async () => {
  const system = makeFolder(FILES);
  for (const name of Object.keys(FILES)) chmodSync(join(system, name), 0o755);
  const session = await openTestSession(system);
  onTestFinished(() => session.close());
  const change = (at, request) => session.call("change_faults", { moment: at.id, request });
  const configure = (at, faults) => change(at, { action: "configure", settings: { faults, interval: 0.1 } });
  const waitFor = async (from, count, output) => {
    let at = from;
    const list = async () => (await session.events(at, { after_step: from.step, search: output })).length;
    while ((await list()) < count) at = await session.wait(at, 0.1);
    return at;
  };

  let at = await waitFor(await configure(await session.prepare(), ["skip"]), 5, '"name":"skip"');
  at = await change(at, { action: "inject", fault: { name: "throttle", container: "a", share: 0.9 } });
  at = await waitFor(await configure(at, ["kill"]), 1, '"name":"kill"');
  at = await change(await configure(at, []), { action: "heal" });
  // The random kill may have struck either container.
  at = await change(at, { action: "inject", fault: { name: "kill", container: "a", duration: 0.1 } });
  at = await waitFor(await configure(at, ["skip"]), 5, '"name":"skip"');
  at = await waitFor(await configure(at, []), 2, '"finished","command":"t/parallel');
  at = await session.wait((await session.run(at, "b", ": >/data/go")).moment, 0.5);
  const { store } = session.engine;
  const listTimelines = () => store.all("SELECT id FROM timelines").map(({ id }) => id);
  const before = listTimelines();

  const shrunk = await session.call("shrink", { moment: at.id, property: "all three" });
  expect(shrunk.faults_before).toBeGreaterThan(10);
  expect(shrunk.commands_before).toBeGreaterThan(2);
  expect(shrunk.actions.map(({ text }) => text.replace(/, for.*/, "")).sort()).toEqual([
    "kill: a",
    "t/first_nothing in b",
    "t/parallel_driver_arm in b",
  ]);
  expect((await session.events(shrunk.moment, { kinds: ["assertion"] })).at(-1).moment).toEqual(
    shrunk.moment,
  );
  const own = [...walkBack(requireMoment(store, shrunk.moment.id))].map(({ timeline }) => timeline.id);
  expect(new Set(listTimelines())).toEqual(new Set([...before, ...own]));

  await expectToReplay(session, shrunk.moment);
  const file = join(makeFolder(), "shrunk.tar.gz");
  await session.exportFinding(shrunk.moment.id, file, {}, silentTask);
  const imported = await runCli(["import", file], { env: { MULTIVERSE_HOME: makeFolder() } });
  expect(imported).toMatchObject({ status: 0, stdout: expect.stringContaining(shrunk.moment.id) });
  expect(imported.stderr).not.toMatch(/decided|director/);

  const args = ["shrink", "--moment", at.id, "--property", "all three", "--json"];
  const again = await runCli(args, { env: { MULTIVERSE_HOME: session.home } });
  expect(JSON.parse(again.stdout)).toEqual({ ...shrunk, moment: shrunk.moment.id });
});
