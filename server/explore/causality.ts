// Causality analysis asks when a failure became likely. It rewinds the failing history to several points, runs
// reseeded "futures" from each, and counts how many break the same property. curve.ts chooses the points.
import { MultiverseError } from "../../protocol/errors.ts";
import type { Causality } from "../../protocol/exploration.ts";
import type { Arguments } from "../../protocol/operations.ts";
import { silentTask, type Task } from "../host/task.ts";
import type { Engine } from "../replay/travel.ts";
import { discardTimeline } from "../store/discard.ts";
import { readOutcomes, withSearchLock, writeOutcomes } from "../store/explorations.ts";
import { describeMoment, findLastBefore, getStep, passesThrough, requireMoment } from "../store/moments.ts";
import { hashId } from "../store/timelines.ts";
import { estimate, findJumps, type History, traceCurve } from "./curve.ts";
import { findFailure, findGrace, findSetUp } from "./failure.ts";
import { hireHelpers, type OpenFleet } from "./fleet.ts";
import { runFuture } from "./future.ts";
import type { FutureOrder } from "./job-messages.ts";

const DEFAULT_SAMPLES = 400;

/** Maps the items, each when `schedule` lets it. After a failure, no new item starts, and the running ones are awaited. */
async function mapInTurn<Item, Result>(
  schedule: (work: () => Promise<unknown>) => Promise<unknown>,
  items: Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const errors: unknown[] = [];
  const attempt = async (item: Item) =>
    errors.length > 0 ? undefined : work(item).catch((error) => void errors.push(error));
  const results = await Promise.all(items.map((item) => schedule(() => attempt(item))));
  if (errors.length > 0) throw errors[0];
  return results as Result[];
}

export async function analyseCausality(
  engine: Engine,
  args: Arguments<"causality">,
  task: Task,
  openFleet?: OpenFleet,
): Promise<Causality> {
  const { store } = engine;
  const { property, samples = DEFAULT_SAMPLES } = args;
  const end = requireMoment(store, args.moment);
  const ready = findSetUp(store, end);
  const failure = requireMoment(store, (await findFailure(store, end, property)).moment.id);
  const from = args.from === undefined ? ready : requireMoment(store, args.from);
  if (from.step >= failure.step || !passesThrough(failure, from.timeline.key, from.step)) {
    throw new MultiverseError(
      "input",
      `The property broke at ${(failure.ns / 1e9).toFixed(3)} s, and \`from\`, by default the end of set-up, must lie in the past of that. Try from: moment.rewind(…).`,
    );
  }
  const [first, last] = [from, failure].map(describeMoment);
  const until = last.vtime + (args.grace ?? findGrace(last.vtime - first.vtime));
  const at = (step: number) => describeMoment(getStep(store, failure.timeline, step));
  const name = `causality-${hashId(last.id, property, until)}`;
  const helpers = openFleet && hireHelpers(store, openFleet, failure, task);
  // A fleet queues its own orders.
  const schedule = helpers ? (work: () => Promise<unknown>) => work() : engine.pool.inBackground;

  async function tryHere(order: FutureOrder): Promise<boolean> {
    const { timeline, isHit, error } = await runFuture(engine, order, { ...silentTask, signal: task.signal });
    discardTimeline(store, timeline);
    if (error) throw error;
    return isHit;
  }

  // A future's history is discarded, but its outcome is saved, so a stopped or repeated analysis runs no future twice.
  const points = await withSearchLock(store, name, task, async () => {
    /** Whether each future broke the property, by "STEP NUMBER". */
    const outcomes = readOutcomes<Record<string, boolean>>(store, name) ?? {};
    let [done, ran] = [0, 0];
    /** The finished futures of each step. */
    const tallies = new Map<number, { samples: number; failures: number }>();

    function report(): void {
      const steps = [...tallies].sort(([a], [b]) => a - b);
      const points = steps.map(([step, tally]) => ({ moment: at(step), ...estimate([tally]) }));
      const curve = { failure: last, points, jumps: [] };
      task.progress({ label: "Trying other futures", done, total: samples, unit: "items", curve });
    }

    async function tryFuture(step: number, number: number): Promise<boolean> {
      const start = at(step);
      const future = { start, seed: btoa(`${name} ${number} ${step}`), seconds: until - start.vtime };
      const order = { future, property };
      const isHit = helpers ? (await helpers.run(order)).isHit === true : await tryHere(order);
      ran++;
      return isHit;
    }

    const history: History = {
      first,
      last,
      findPosition: (vtime) => describeMoment(findLastBefore(store, failure, Math.round(vtime * 1e9))),
      tryFutures: (futures) =>
        mapInTurn(schedule, futures, async ({ position: { step }, number }) => {
          const key = `${step} ${number}`;
          outcomes[key] ??= await tryFuture(step, number);
          const tally = tallies.get(step) ?? { samples: 0, failures: 0 };
          tallies.set(step, { samples: tally.samples + 1, failures: tally.failures + Number(outcomes[key]) });
          done++;
          report();
          return outcomes[key];
        }),
    };
    report();
    return traceCurve(history, samples).finally(
      () => ran > 0 && writeOutcomes(store, name, end.timeline.multiverse, outcomes),
    );
  }).finally(() => helpers?.close());

  const certain = { samples: 0, failures: 0, probability: 1, low: 1, high: 1 };
  return {
    failure: last,
    points: points.map((point) => ({
      moment: at(point.step),
      ...(point.step === last.step ? certain : estimate([point])),
    })),
    jumps: findJumps(points).map((jump) => ({ ...jump, from: at(jump.from.step), to: at(jump.to.step) })),
  };
}
