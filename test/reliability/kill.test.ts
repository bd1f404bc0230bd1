import { readFileSync, watch } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { trimCaches } from "../../server/store/budget.ts";
import { makeQuietSystem } from "../engine/support.ts";
import { startCli } from "../support/cli.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { connect, listStrays } from "./support.ts";

const KILLS = IS_THOROUGH ? 100 : 12;

/** A snapshot and a save are brief, so those kills wait for one to begin. */
const point = fc.oneof(
  fc.record({ during: fc.constant("command"), ms: fc.nat(200), finished: fc.nat(1) }),
  fc.record({ during: fc.constant("snapshot"), ms: fc.nat(15) }),
  fc.record({ during: fc.constant("save"), ms: fc.nat(2) }),
);

const writeSource = (count) => `// ${count}\n${"print(1);\n".repeat(20_000)}`;

function waitForFile(folder, pattern) {
  return new Promise((resolve) => {
    const watcher = watch(folder, (_, name) => pattern.test(name) && resolve(watcher.close()));
  });
}

test("a server that is killed at any point has lost no moment or save that it acknowledged", {
  timeout: 300_000 + KILLS * 10_000,
}, async () => {
  const [system, home, folder] = [makeQuietSystem(), makeFolder(), makeFolder({ "a.js": writeSource(0) })];
  const session = await openTestSession(system, { home });
  onTestFinished(() => session.close());
  const { store } = session.engine;
  // The nth moment is the one at which Redis had counted to n.
  const moments = [await session.prepare()];
  await session.call("list_files", { moment: moments[0].id, container: "client", path: "/" });
  let [saves, inspections] = [0, 0];

  const workloads = {
    async command(client) {
      const { moment, lines } = await client.run(moments.at(-1), "redis-cli -h redis incr n");
      expect(lines).toEqual([`${moments.length}`]);
      moments.push(moment);
    },
    // An inspection throws a VM away, which saves it first if it has replayed for long enough.
    async snapshot(client) {
      const { moment } = await client.run(moments.at(-1), `head -c 1M /dev/urandom >/tmp/${inspections++}`);
      await client.call("list_files", { moment: moment.id, container: "client", path: "/tmp" });
    },
    async save(client) {
      const { version } = await client.post("read_notebook", { name: "a.js" });
      const reply = await client.post("save_notebook", {
        name: "a.js",
        source: writeSource(saves + 1),
        base: version,
      });
      expect(reply.saved).toBe(true);
      saves++;
    },
  };

  function* listPoints() {
    yield { during: "command", ms: 50, finished: 1 };
    yield* fc.sample(fc.noBias(point), { seed: 7, numRuns: KILLS });
    // Whether a kill is in time to cut a snapshot short depends on the host, so they go on until one is.
    while (!store.get("SELECT 1 FROM snapshots WHERE NOT complete")) yield { during: "snapshot", ms: 0 };
  }

  for (const { during, ms, finished } of listPoints()) {
    const args = ["serve", system, "--notebook", join(folder, "a.js"), "--port", "0", "--no-open"];
    const server = startCli(args, { env: { MULTIVERSE_HOME: home } });
    onTestFinished(() => void server.child.kill("SIGKILL"));
    const client = await connect(server);
    for (const moment of moments)
      expect(await client.call("find_moment", { moment: moment.id })).toEqual(moment);

    if (finished) await workloads.command(client);
    const begun = {
      command: () => undefined,
      snapshot: () => waitForFile(store.folder("snapshots"), /\.pages$/),
      save: () => waitForFile(folder, /^\.saving/),
    }[during]();
    const repeat = async (work) => {
      for (;;) await work(client);
    };
    const ended = repeat(workloads[during]).catch((error) => error.code === "gone" || Promise.reject(error));
    await Promise.race([begun, ended]);
    if (ms > 0) await sleep(ms);
    server.child.kill("SIGKILL");
    await Promise.all([server.done, ended]);

    // A save that was not acknowledged may have been made, but never in part.
    const source = readFileSync(join(folder, "a.js"), "utf8");
    if (source === writeSource(saves + 1)) saves++;
    expect(source === writeSource(saves)).toBe(true);
  }

  expect(store.get("PRAGMA integrity_check")).toEqual({ integrity_check: "ok" });
  expect(moments.length).toBeGreaterThan(1);
  expect((await session.run(moments.at(-1), "client", "redis-cli -h redis get n")).stdout).toBe(
    `${moments.length - 1}`,
  );
  await expectToReplay(session, moments.at(-1));
  await trimCaches(store, Infinity);
  expect(listStrays(store, home).filter((path) => !path.includes("partial-"))).toEqual([]);
});
