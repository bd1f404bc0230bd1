import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { expectToReplay } from "../support/replay.ts";
import { openTestSession } from "../support/session.ts";
import { listRequests } from "./support.ts";

const ONCE = "No payment is credited twice";
const ALL = "Every accepted payment is credited";
const AGAIN = "A message is delivered again";
/** With one job and a count of rollouts, a search does not depend on the host's speed. */
const SEARCH = { jobs: 1, duration: 3600, stacks: false };

async function search(fixed, options) {
  vi.stubEnv("FIXED", fixed);
  const session = await openTestSession(join(packageFolder, "examples/queue"));
  onTestFinished(() => session.close());
  const report = await session.explore({ ...SEARCH, ...options }, silentTask);
  return { session, find: (name) => report.properties.find((property) => property.name === name), report };
}

afterEach(() => vi.unstubAllEnvs());

test("a search finds that the queue example credits a payment twice", async () => {
  const { session, find } = await search("false", { failFast: true, rollouts: 200 });
  expect(find(ONCE).status).toBe("failed");
  const moment = find(ONCE).counterexample.moment;
  const orders = (await listRequests(session, moment)).filter(({ action }) => action === "GetObject");
  expect(new Set(orders.map(({ resource }) => resource)).size).toBeLessThan(orders.length);
  await expectToReplay(session, moment);
});

test("the fixed example passes, though messages are delivered again", async () => {
  const { find, report } = await search("true", { rollouts: 20 });
  expect(report.properties.filter(({ status }) => status === "failed")).toEqual([]);
  expect([ONCE, ALL, AGAIN].map((name) => find(name).status)).toEqual(["passed", "passed", "passed"]);
});
