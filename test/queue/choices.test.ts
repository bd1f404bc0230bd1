import fc from "fast-check";
import { expect, test } from "vitest";
import { listNewEvidence, tallyAll } from "../../server/explore/exploration.ts";
import { beginSearch, learn } from "../../server/explore/search.ts";
import { parseAddress } from "../../server/queue/address.ts";
import { createNoveltyFilter } from "../../server/queue/novelty.ts";
import { beginFleetWarmth, CHOICES, chooseMatch, warmUp } from "../../server/queue/warmth.ts";
import { toRef } from "../../server/store/moments.ts";

const at = (timeline, seconds) => toRef(timeline, seconds, seconds * 1e9);
const ROOT = at("root", 1);

function makeTaker(held, ...stops) {
  const taker = { jobs: 1, tickets: { size: held }, warmth: beginFleetWarmth().join() };
  warmUp(taker.warmth, [ROOT, ...stops]);
  return taker;
}

const makeWaiting = (...stops) => ({ stops: [ROOT, ...stops], passed: 0 });

test("an order goes to the worker that has been nearest to its start, unless another is idle", () => {
  const order = makeWaiting(at("a", 5), at("b", 9));
  const [cold, near, there] = [makeTaker(0, at("c", 9)), makeTaker(0, at("a", 5)), makeTaker(0, at("b", 9))];
  expect(chooseMatch([cold, near, there], [order]).taker).toBe(there);
  expect(chooseMatch([cold, near], [order]).taker).toBe(near);
  expect(chooseMatch([makeTaker(1, at("b", 9)), cold], [order]).taker).toBe(cold);
  expect(chooseMatch([makeTaker(2, at("b", 9))], [order])).toBeUndefined();
});

test("a worker takes the order that it is warm for, until the oldest has been passed too often", () => {
  const [far, near] = [makeWaiting(at("a", 5)), makeWaiting(at("b", 9))];
  const takers = [makeTaker(1, at("b", 9))];
  expect(chooseMatch(takers, [far, near]).order).toBe(near);
  far.passed = CHOICES;
  expect(chooseMatch(takers, [far, near]).order).toBe(far);
});

test("a search learns the same from workers that leave out the code which they have told", () => {
  const small = fc.nat(5);
  const meaning = fc.oneof(
    fc.array(fc.tuple(small, fc.integer())).map((pairs) => ({ is: "code", words: pairs.flat() })),
    fc.record({ is: fc.constant("coverage"), module: fc.constantFrom("a", "b"), edges: fc.array(small) }),
  );
  const rollouts = fc.array(fc.record({ worker: fc.nat(1), meanings: fc.array(meaning) }));
  const property = fc.property(rollouts, (all) => {
    const [whole, filtered] = [beginSearch(ROOT, false), beginSearch(ROOT, false)];
    const filters = [createNoveltyFilter(), createNoveltyFilter()];
    for (const [index, { worker, meanings }] of all.entries()) {
      const [job, end] = [{ start: ROOT, seed: `${index}`, seconds: 50 }, at(`${index}`, 51)];
      const seen = meanings.map((one, step) => ({ ...one, moment: at(`${index}`, step + 2) }));
      learn(whole, job, seen, end);
      learn(filtered, job, filters[worker](seen), end);
      expect(filters[worker](seen)).toEqual([]);
    }
    expect(filtered).toEqual(whole);
  });
  fc.assert(property, { seed: 1 });
});

test("the evidence that calls for a replay is exactly what a report would newly name", () => {
  const check = fc.record({
    is: fc.constant("check"),
    name: fc.constantFrom("Always", "Sometimes"),
    holds: fc.constantFrom(true, false, undefined),
    location: fc.constantFrom("a:1", "b:2", undefined),
  });
  const listNamed = ({ tallies }) =>
    [...tallies.values()]
      .flatMap(({ example, miss, violation, findings }) => [example, miss, violation, ...findings])
      .flatMap((evidence) => evidence?.moment.id ?? []);
  const property = fc.property(fc.array(fc.array(check)), (rollouts) => {
    const exploration = { tallies: new Map(), search: { root: ROOT }, warnings: [], sdks: {} };
    for (const [index, checks] of rollouts.entries()) {
      const seen = checks.map((one, step) => ({ ...one, type: one.name, moment: at(`${index}`, step + 2) }));
      const [before, news] = [listNamed(exploration), listNewEvidence(exploration, seen)];
      tallyAll(exploration, seen);
      const added = listNamed(exploration).filter((id) => !before.includes(id));
      expect(new Set(news.map(({ moment }) => moment.id))).toEqual(new Set(added));
    }
  });
  fc.assert(property, { seed: 1 });
});

test("an address is named without its password, and what is no address is refused", () => {
  const names = ["redis://host", "rediss://user:secret@[::1]:7000/2", "unix:///run/redis?password=secret"];
  expect(names.map((text) => parseAddress(text).name)).toEqual([
    "redis://host",
    "rediss://[::1]:7000/2",
    "unix:///run/redis",
  ]);
  for (const text of [
    "localhost:6379",
    "6379",
    "redis://",
    "redis://host/queue",
    "unix://socket",
    "http://host",
  ])
    expect(() => parseAddress(text), text).toThrow(/is not the address/);
});
