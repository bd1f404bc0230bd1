import { expect, onTestFinished, test } from "vitest";
import { estimate } from "../../server/explore/curve.ts";
import { silentTask } from "../../server/host/task.ts";
import { toPreview } from "../../src/state/notebook/underway.ts";
import { openTestSession } from "../support/session.ts";
import { makeProgram } from "./support.ts";

// To tell 25% from 50% for sure takes 800 futures, so the benchmark has the two coins. Here a command plays the first.
const PROGRAM = `
nap 0.6
if ((SRANDOM % 2)); then coin=heads; else coin=tails; fi
echo $coin
nap 0.3
[[ -e /tmp/armed && $coin = heads ]] && check Always safe false`;

test("a command and then a coin give 0%, then 50%, then 100%, with a jump at each", async () => {
  const session = await openTestSession(makeProgram(PROGRAM));
  onTestFinished(() => session.close());
  const before = await session.wait(await session.prepare(), 0.3);
  const armed = (await session.run(before, "app", ": >/tmp/armed")).moment;
  let [moment, coin] = [];
  for (let attempt = 0; coin?.output_text !== "heads"; attempt++) {
    moment = await session.wait(await session.call("reseed", { moment: armed.id, bytes: btoa(attempt) }), 1);
    [coin] = await session.events(moment, { kinds: ["output"] });
  }
  const timelines = await session.call("list_timelines", { moment: moment.id });

  const args = { moment: moment.id, property: "safe", grace: 0.1, samples: 120 };
  const previews = [];
  const progress = (report) => previews.push(toPreview("causality", args, report) ?? []);
  const result = await session.call("causality", args, { ...silentTask, progress });
  // The page's plot fills in as the futures end.
  const sizes = previews.flat().map(({ points }) => points.length);
  expect(sizes[0]).toBe(1);
  expect(sizes.at(-1)).toBeGreaterThan(result.points.length / 2);
  const between = (from, to) =>
    estimate(result.points.filter(({ moment }) => moment.step >= from && moment.step < to));
  expect(between(0, before.step + 1).probability).toBe(0);
  // Four standard errors, since every change to the guest draws other coins.
  const { probability, samples } = between(before.step + 1, coin.moment.step);
  expect(Math.abs(probability - 0.5)).toBeLessThan(4 * Math.sqrt(0.25 / samples));
  expect(between(coin.moment.step, Infinity).probability).toBe(1);
  const [first, last] = [result.jumps[0], result.jumps.at(-1)];
  expect([first.before.probability < 0.2, last.after.probability > 0.8]).toEqual([true, true]);
  for (const [{ from, to }, { vtime }] of [
    [first, before],
    [last, coin.moment],
  ])
    expect(Math.max(from.vtime - vtime, vtime - to.vtime)).toBeLessThan(0.15);
  expect(first.to.step).toBeLessThan(last.to.step);

  expect(await session.call("list_timelines", { moment: moment.id })).toEqual(timelines);
  expect(await session.call("causality", args)).toEqual(result);
  await expect(session.call("causality", { ...args, property: "other" })).rejects.toThrow(
    /These did: "safe"/,
  );
  await expect(session.call("causality", { ...args, from: moment.id })).rejects.toThrow(
    /must lie in the past/,
  );
});
