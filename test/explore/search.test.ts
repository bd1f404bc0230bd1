import { expect, test } from "vitest";
import { estimate, findJumps, traceCurve } from "../../server/explore/curve.ts";
import { beginSearch, learn, planJob } from "../../server/explore/search.ts";
import { draw, placeInVault, tryVault } from "./vault-model.ts";

const at = (input_hash, step) => ({ id: `${input_hash}-${step}`, input_hash, step, vtime: step });

/** How many rollouts it takes to make eight choices of one in four, when `signal` tells of each. */
function countRollouts(seed, signal, most) {
  const search = beginSearch(at(`root${seed}`, 0), false);
  for (let count = 1; count <= most; count++) {
    const job = planJob(search);
    const seen = [];
    for (let depth = job.start.step + 1; draw(job.seed, depth) < 0.25; depth++) {
      if (depth === 8) return count;
      if (signal) seen.push({ ...signal(depth), moment: at(job.seed, depth) });
    }
    learn(search, job, seen);
  }
  return Infinity;
}

test.each([
  ["assertions", (depth) => ({ is: "check", type: "Sometimes", name: `${depth}`, holds: true })],
  ["guidance", (depth) => ({ is: "guidance", name: "depth", score: depth })],
  ["coverage", (depth) => ({ is: "coverage", module: "m", edges: [depth] })],
])("%s lead the search through a maze that restarts do not get through", (_, signal) => {
  for (let seed = 0; seed < 10; seed++) expect(countRollouts(seed, signal, 200)).toBeLessThan(200);
  expect(countRollouts(0, undefined, 2000)).toBe(Infinity);
});

/** The virtual seconds that it takes to open the vault. */
function timeVault(seed, hasCoverage, most) {
  const search = beginSearch(placeInVault(`root${seed}`, 0, 0), false);
  for (let seconds = 0; seconds < most; ) {
    const job = planJob(search);
    const rollout = tryVault(job);
    if (!rollout) return seconds;
    learn(search, job, hasCoverage ? rollout.observations : [], rollout.end);
    seconds += job.seconds;
  }
  return Infinity;
}

test("newly run code leads the search through eight rare branches, past the dead ends on the way", () => {
  for (let seed = 0; seed < 5; seed++) expect(timeVault(seed, true, 1500)).toBeLessThan(1500);
  expect(timeVault(0, false, 3000)).toBe(Infinity);
});

test("plentiful new code takes a third of the time, and crowds out no other start", () => {
  const search = beginSearch(at("root", 0), false);
  const spent = { code: 0, other: 0 };
  learn(search, planJob(search), [
    { is: "check", type: "Sometimes", name: "goal", holds: true, moment: at("t", 1) },
  ]);
  for (let word = 0; word < 2000; word++) {
    const job = planJob(search);
    const end = { ...at(job.seed, 1), vtime: job.start.vtime + job.seconds };
    learn(
      search,
      job,
      [{ is: "code", words: [word, 1], moment: { ...at(job.seed, 0), vtime: job.start.vtime } }],
      end,
    );
    spent[job.followsCode ? "code" : "other"] += job.seconds;
  }
  expect(spent.code / (spent.code + spent.other)).toBeCloseTo(1 / 3, 1);
  expect([search.starts.has("true goal"), search.starts.size]).toEqual([true, 50]);
});

test("half of all rollouts have faults at three times the pace", () => {
  const search = beginSearch(at("root", 0), false);
  const paces = Array.from({ length: 1000 }, () => planJob(search).pace);
  expect(new Set(paces)).toEqual(new Set([undefined, 3]));
  expect(paces.filter(Boolean).length / 1000).toBeCloseTo(0.5, 1);
});

test("the search keeps a bounded number of starts", () => {
  const search = beginSearch(at("root", 0), false);
  for (let edge = 0; edge < 400; edge++)
    learn(search, planJob(search), [
      { is: "coverage", module: "m", edges: [edge], moment: at(`t${edge}`, 1) },
    ]);
  expect(search.starts.size).toBe(256);
});

test("a confidence interval is Wilson's", () => {
  const { low, high } = estimate([{ samples: 20, failures: 5 }]);
  expect([low.toFixed(3), high.toFixed(3)]).toEqual(["0.112", "0.469"]);
});

test("the curve finds both jumps, and samples most around them", async () => {
  const findPosition = (vtime) => ({ step: Math.floor(vtime * 100), vtime: Math.floor(vtime * 100) / 100 });
  const chance = ({ vtime }) => (vtime < 3.1 ? 0.25 : vtime < 6.6 ? 0.5 : 1);
  const tryFutures = async (futures) =>
    futures.map(({ position, number }) => draw(position.step, number) < chance(position));
  const points = await traceCurve(
    { first: findPosition(0), last: findPosition(10), findPosition, tryFutures },
    4000,
  );
  const jumps = findJumps(points);
  expect(jumps).toHaveLength(2);
  for (const [index, time] of [3.1, 6.6].entries()) {
    const [from, to] = [jumps[index].from.vtime, jumps[index].to.vtime];
    expect([from < time, time <= to, to - from < 0.5]).toEqual([true, true, true]);
  }
  expect(jumps.map(({ before }) => before.probability)).toEqual([
    expect.closeTo(0.25, 1),
    expect.closeTo(0.5, 1),
  ]);
  const near = points.filter(({ vtime }) => [3.1, 6.6].some((time) => Math.abs(vtime - time) < 0.7));
  expect(estimate(near).samples).toBeGreaterThan(1600);
});
