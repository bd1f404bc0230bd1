import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { expect, onTestFinished, test, vi } from "vitest";
import { listQemus } from "../engine/support.ts";
import { startCli } from "../support/cli.ts";
import { makeFolder } from "../support/session.ts";
import { makeProgram } from "./support.ts";

/** The threads of a process that have started a child. */
function countParents(pid) {
  const hasChildren = (thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, "utf8") !== "";
  return readdirSync(`/proc/${pid}/task`).filter(hasChildren).length;
}

test("explore --jobs N has N VMs at once, each run by its own thread, even with fewer cores", async () => {
  const jobs = Math.max(4, availableParallelism()) + 1;
  const env = { MULTIVERSE_HOME: makeFolder() };
  const { child, done } = startCli(["explore", makeProgram(""), "--jobs", `${jobs}`, "--json"], { env });
  onTestFinished(() => child.kill("SIGKILL"));
  // The main thread still has the VM that ran set-up.
  await vi.waitUntil(() => listQemus(child.pid).length === jobs + 1, { timeout: 250_000, interval: 200 });
  expect(countParents(child.pid)).toBe(jobs + 1);
  const pids = listQemus(child.pid);
  child.kill("SIGINT");
  expect(JSON.parse((await done).stdout)).toHaveProperty("properties");
  expect(readdirSync("/proc").filter((pid) => pids.includes(Number(pid)))).toEqual([]);
});
