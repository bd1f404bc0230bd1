import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { openTestSession } from "../support/session.ts";

const DRIVER = "/opt/antithesis/test/v1/durability/parallel_driver_commit_then_count";

/** Cuts the primary's power in the middle of a batch, under several seeds, until a cut loses commits. Gives each cut's loss. */
async function countLostCommits(synchronousCommit) {
  vi.stubEnv("SYNCHRONOUS_COMMIT", synchronousCommit);
  onTestFinished(() => vi.unstubAllEnvs());
  const session = await openTestSession(join(packageFolder, "examples/postgres"));
  onTestFinished(() => session.close());
  const ask = (at, request) => session.call("change_faults", { moment: at.id, request });
  const calm = await ask(await session.prepare(), { action: "configure", settings: { faults_paused: true } });
  const busy = await session.run(calm, "client", `${DRIVER} >/tmp/verdict & sleep 1.5`);
  const lost = [];
  for (const seed of "agh") {
    const reseeded = await session.call("reseed", { moment: busy.moment.id, bytes: btoa(seed) });
    const fault = { name: "power_off", container: "primary", duration: 0.2 };
    const cut = await ask(reseeded, { action: "inject", fault });
    const script = "until [ -s /tmp/verdict ]; do sleep 0.5; done; cat /tmp/verdict";
    const { stdout } = await session.run(cut, "client", script, 60);
    const [acknowledged, found] = /(\d+) commits acknowledged, (\d+) found/.exec(stdout).slice(1).map(Number);
    expect(acknowledged).toBeLessThan(30);
    lost.push(acknowledged - found);
    if (found < acknowledged) break;
  }
  return lost;
}

test("PostgreSQL loses no acknowledged commit in a power cut", async () => {
  expect(await countLostCommits("on")).toEqual([0, 0, 0]);
});

test("PostgreSQL does lose some with synchronous_commit off", async () => {
  expect(Math.max(...(await countLostCommits("off")))).toBeGreaterThan(0);
});
