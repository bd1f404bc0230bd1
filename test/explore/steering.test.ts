// Searches of programs that give no help. With one job, each search takes the same course on every host.
import { expect, onTestFinished, test } from "vitest";
import { runRollout } from "../../server/explore/rollout.ts";
import { silentTask } from "../../server/host/task.ts";
import { createPool } from "../../server/replay/pool.ts";
import { expectToReplay } from "../support/replay.ts";
import { openTestSession } from "../support/session.ts";
import { findExit, makeFixtureSystem } from "./programs.ts";

const UNTIL_BROKEN = { duration: 250, jobs: 1, failFast: true, stacks: false };

async function open(...program) {
  const session = await openTestSession(await makeFixtureSystem(...program));
  onTestFinished(() => session.close());
  return session;
}

test("with no setting at all, a search finds a race whose window is a few hundred instructions", async () => {
  const session = await open("race.c", ["100"]);
  const { moment, details } = findExit(await session.explore(UNTIL_BROKEN, silentTask));
  expect(details).toMatchObject({ exit_code: 1 });
  await expectToReplay(session, moment);
  const plain = await session.wait(await session.prepare(), 1.5);
  expect(await session.events(plain, { kinds: ["fault"] })).toEqual([]);
});

test("coverage depends only on history, and leads the search through eight rare branches", async () => {
  const session = await open("vault.c", [], []);
  const { store } = session.engine;
  const start = await session.prepare();
  async function cover(pool, seed) {
    const watcher = { isEnough: () => false, coverage: true };
    const { observations, error } = await runRollout(
      { store, pool },
      { start, seed, seconds: 1 },
      watcher,
      silentTask,
    );
    expect(error).toBeUndefined();
    // Within a step, the order and the grouping of the bytes depend on where QEMU happened to split its blocks.
    const bytes = observations.flatMap(({ moment, words = [] }) =>
      words.flatMap((word, at) =>
        at % 2
          ? []
          : [...Array(32).keys()]
              .filter((bit) => (words[at + 1] >> bit) & 1)
              .map((bit) => `${moment.id} ${word} ${bit}`),
      ),
    );
    return bytes.sort();
  }
  // One VM translated the program before it had to watch it, and then ran another future. The other is new.
  const other = await cover(session.engine.pool, "AA==");
  const warm = await cover(session.engine.pool, "AQ==");
  const fresh = createPool(store);
  onTestFinished(() => fresh.close());
  expect(await cover(fresh, "AQ==")).toEqual(warm);
  // The loop and the two functions of libc that it calls, but not the kernel or the agent.
  for (const { length } of [other, warm]) expect([length > 100, length < 2000]).toEqual([true, true]);

  const { moment } = findExit(await session.explore(UNTIL_BROKEN, silentTask));
  // This VM has no coverage, so the history did not depend on it.
  await expectToReplay(session, moment);
});
