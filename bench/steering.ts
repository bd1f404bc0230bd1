// Searches of programs that give no help: races between threads, and a bug behind eight rare branches.
import { join } from "node:path";
import { runRollout } from "../server/explore/rollout.ts";
import { packageFolder } from "../server/host/folders.ts";
import { silentTask } from "../server/host/task.ts";
import { createPool } from "../server/replay/pool.ts";
import { makeFixtureSystem } from "../test/explore/programs.ts";
import { expectToReplay } from "../test/support/replay.ts";
import type { Session } from "./released.ts";
import { compare, median, type Row } from "./row.ts";
import { open, using } from "./search.ts";
import { choose, formatSeconds, listSeeds, readTreeCpu, searchWithin, timeSearch } from "./searching.ts";

/** In seconds of CPU time. */
const LIMITS = { race: 60, locked: 20, vault: 180 };
const NO_EXITS = "No unexpected container exits";
const MIN_FOUND = 0.9;
const MIN_ADVANTAGE = 10;
const MAX_COVERAGE_COST = 1.25;
const COST = { rounds: 5, seconds: 2 };

/** Gives the CPU seconds until a finding, which must then replay. */
function search(
  label: string,
  system: string,
  seed: number,
  limit: number,
  options: { jobs: number; coverage?: boolean },
): Promise<number> {
  return using(open(system, seed), async (session) => {
    const { cpu, moment } = await timeSearch(`${label}, seed ${seed}`, session, NO_EXITS, limit, {
      ...options,
      failFast: true,
    });
    if (moment) await expectToReplay(session, moment);
    return cpu;
  });
}

/** The compose file chooses no faults, so these are what a user gets who writes nothing. */
async function measureRace(what: string, file: string, args: string[]): Promise<Row> {
  const [racy, locked] = [
    await makeFixtureSystem(file, args),
    await makeFixtureSystem(file, [...args, "locked"]),
  ];
  const times: number[] = [];
  for (const seed of listSeeds(10)) times.push(await search(what, racy, seed, LIMITS.race, { jobs: 1 }));
  const found = times.filter((seconds) => seconds <= LIMITS.race).length;
  const passes = await using(open(locked, 1), async (session) => {
    const { properties } = await searchWithin(session, LIMITS.locked, {}, () => false);
    return properties.every(({ verdict }) => verdict === "passed");
  });
  const [middle, most] = [median(times), Math.max(...times)].map((one) => formatSeconds(one, LIMITS.race));
  return {
    what: `Seeds that find ${what} within ${LIMITS.race} s, each finding replayed; and its locked version for ${LIMITS.locked} s`,
    measured: `${found} of ${times.length} (median ${middle}, slowest ${most}); ${passes ? "passes" : "fails"}`,
    target: `at least ${MIN_FOUND * 100}%; passes`,
    met: found >= MIN_FOUND * times.length && passes,
  };
}

async function measureVault(): Promise<Row> {
  const system = await makeFixtureSystem("vault.c", [], []);
  const times: number[] = [];
  for (const seed of listSeeds(3))
    times.push(await search("the vault", system, seed, LIMITS.vault, { jobs: 2 }));
  const guided = median(times);
  const allowed = guided === Infinity ? 0 : guided * MIN_ADVANTAGE;
  const blind = await search("the vault without coverage", system, 1, allowed, { jobs: 2, coverage: false });
  return {
    what: `Eight branches of one in eight, with coverage (median of ${times.length} seeds) / without`,
    measured: `${formatSeconds(guided, LIMITS.vault)} / ${formatSeconds(blind, allowed)}`,
    target: `${MIN_ADVANTAGE} times sooner`,
    met: guided < Infinity && blind >= allowed,
  };
}

/** Two VMs take turns at the same futures, and at going first, since the second finds the history already recorded. */
async function measureCost({ engine: { store }, prepare }: Session): Promise<Row> {
  const start = await prepare();
  const sides = [true, false].map((coverage) => ({ coverage, pool: createPool(store), ms: 0 }));
  for (let round = 0; round <= 2 * COST.rounds; round++) {
    for (const side of round % 2 ? sides : sides.toReversed()) {
      const job = { start, seed: btoa(`cost ${round}`), seconds: COST.seconds };
      const watcher = { isEnough: () => false, coverage: side.coverage };
      const before = readTreeCpu();
      const { error } = await runRollout({ store, pool: side.pool }, job, watcher, silentTask);
      if (error) throw error;
      // The first round starts the VMs.
      if (round > 0) side.ms += (readTreeCpu() - before) * 1000;
    }
  }
  await Promise.all(sides.map(({ pool }) => pool.close()));
  return compare(
    "Rollouts of the etcd example, with coverage / without",
    sides[0].ms,
    sides[1].ms,
    MAX_COVERAGE_COST,
  );
}

const CASES = [
  {
    name: "long-race",
    measure: () => measureRace("a race in bursts of 10,000 additions", "race.c", ["10000"]),
  },
  { name: "short-race", measure: () => measureRace("a race in bursts of 100 additions", "race.c", ["100"]) },
  { name: "go-race", measure: () => measureRace("a race of two goroutines", "withdraw.go", []) },
  { name: "vault", measure: measureVault },
  { name: "cost", measure: () => using(open(join(packageFolder, "examples/etcd")), measureCost) },
];

export async function* run(): AsyncGenerator<Row> {
  for (const { measure } of choose(CASES)) yield await measure();
}
