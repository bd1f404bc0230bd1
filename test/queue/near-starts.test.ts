import { expect, test } from "vitest";
import { allowDetours } from "../../server/explore/near-starts.ts";
import { beginSearch, learn, planJob } from "../../server/explore/search.ts";
import { beginFleetWarmth, measureDetour, noteRollout, warmUp } from "../../server/queue/warmth.ts";
import { toRef } from "../../server/store/moments.ts";
import { draw, placeInVault, tryVault } from "../explore/vault-model.ts";

const at = (timeline, seconds) => toRef(timeline, seconds, seconds * 1e9);

test("a start is a detour only while another worker is nearer to it", () => {
  const fleet = beginFleetWarmth();
  const [cold, warm] = [fleet.join(), fleet.join()];
  const stops = [at("root", 1), at("a", 5), at("b", 9)];
  const measure = () => [cold, warm].map((warmth) => measureDetour(warmth, fleet, stops));
  for (const warmth of [warm, cold]) warmUp(warmth, stops.slice(0, 1));
  expect(measure()).toEqual([0, 0]);
  warmUp(warm, stops.slice(1, 2));
  expect(measure()).toEqual([4, 0]);
  warmUp(warm, stops.slice(2));
  expect(measure()).toEqual([8, 0]);
  fleet.leave(warm);
  expect(measure()[0]).toBe(0);
});

test("a worker that leaves makes no detour of a start that the others have reached", () => {
  const fleet = beginFleetWarmth();
  const [stays, leaves] = [fleet.join(), fleet.join()];
  const stops = [at("root", 1)];
  for (const warmth of [stays, leaves]) warmUp(warmth, stops);
  fleet.leave(leaves);
  expect(measureDetour(stays, fleet, stops)).toBe(0);
});

/** The share of plans that choose a goal which lies `detour` virtual seconds out of the worker's way. */
function measureChoice(detour, workers) {
  const search = beginSearch(at("root", 1), false);
  const goal = { is: "check", type: "Sometimes", name: "goal", holds: true, moment: at("far", 50) };
  learn(search, planJob(search), [goal]);
  const jobs = Array.from({ length: 2000 }, (_, index) =>
    planJob(
      search,
      allowDetours({ measureDetour: () => detour, workers, meanSeconds: 2, chance: draw(index) }),
    ),
  );
  return jobs.filter(({ start }) => start === goal.moment).length / jobs.length;
}

test("a long detour is rare but possible, and less rare in a larger fleet", () => {
  const usual = measureChoice(0, 2);
  expect(measureChoice(4, 2)).toBe(usual);
  expect(measureChoice(40, 2)).toBeGreaterThan(0);
  expect(measureChoice(40, 2)).toBeLessThan(usual / 100);
  expect(measureChoice(40, 101)).toBeCloseTo(usual / 2, 1);
});

/** Two workers search the vault. Gives the virtual seconds until one opens it, and those that both spent on detours. */
function searchOnWorkers(seed, isLimited) {
  const root = placeInVault(`root${seed}`, 0, 0);
  const [search, fleet, origins] = [beginSearch(root, false), beginFleetWarmth(), new Map()];
  const listStops = (end) => (end === root ? [root] : [...listStops(origins.get(end.input_hash)), end]);
  const workers = [0, 1].map(() => ({ warmth: fleet.join(), clock: 0 }));
  for (const { warmth } of workers) warmUp(warmth, [root]);
  for (let [rollouts, explored, detours] = [0, 0, 0]; ; ) {
    const [worker] = workers.sort((a, b) => a.clock - b.clock);
    const { warmth, job: done, clock } = worker;
    if (done) {
      const rollout = tryVault(done);
      if (!rollout) return { seconds: clock, detours };
      noteRollout(warmth, { job: done }, rollout.end);
      learn(search, done, rollout.observations, rollout.end);
      rollouts++;
      explored += done.seconds;
    }
    const measure = (start) => measureDetour(warmth, fleet, listStops(start));
    const [meanSeconds, chance] = [explored / (rollouts || 1), draw(seed, rollouts)];
    const isNear = allowDetours({ measureDetour: measure, workers: workers.length, meanSeconds, chance });
    const job = planJob(search, isLimited ? isNear : undefined);
    detours += measure(job.start);
    Object.assign(worker, { job, clock: clock + measure(job.start) + job.seconds });
    warmUp(warmth, listStops(job.start));
    origins.set(job.seed, job.start);
  }
}

test("workers that limit their detours replay far less, and reach a deep bug about as soon", () => {
  const [limited, free] = [true, false].map((isLimited) =>
    Array.from({ length: 30 }, (_, seed) => searchOnWorkers(seed, isLimited)),
  );
  const sum = (runs, key) => runs.reduce((total, run) => total + run[key], 0);
  expect(sum(limited, "detours")).toBeLessThan(sum(free, "detours") / 2);
  expect(sum(limited, "seconds")).toBeLessThan(sum(free, "seconds") * 1.15);
});
