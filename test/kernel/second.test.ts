import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { loadSystem } from "../../server/compose/load.ts";
import { silentTask } from "../../server/host/task.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { makeProject } from "./support.ts";

test("a system runs on Debian 12's kernel, replays there, and is exported with that kernel's name", async () => {
  const session = await openTestSession(makeProject("linux-image-cloud-amd64/bookworm"));
  onTestFinished(() => session.close());
  const script = "uname -r; redis-cli -h redis set note $SRANDOM >/note; sync /note; cat /note";
  const { stdout, moment } = await session.run(await session.prepare(), "client", script);
  expect(stdout).toMatch(/^6\.1\.0-\d+-cloud-amd64\nOK$/);
  await expectToReplay(session, moment);
  const { finding } = await session.exportFinding(moment.id, join(makeFolder(), "finding"), {}, silentTask);
  expect(finding.recipe.kernel).toEqual({
    release: 12,
    package: expect.stringContaining(stdout.split("\n")[0]),
  });
});

test.each([
  ["linux-image-none", /Debian 13 and 12 have no package linux-image-none/],
  ["netbase", /netbase is not a kernel/],
])("the name %s gets a clear error", async (name, message) => {
  await expect(loadSystem(makeProject(name), silentTask)).rejects.toThrow(message);
});
