// Shrinking looks for a simpler history in which the same failure happens. It leaves out all of the faults, then each
// half of them, each quarter and so on, and goes on from any history that still fails. Then it does the same for
// the test commands.
import { formatCount } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import { DEFAULT_ATTEMPTS, type Shrunk } from "../../protocol/exploration.ts";
import type { Arguments } from "../../protocol/operations.ts";
import { silentTask, type Task } from "../host/task.ts";
import type { Engine } from "../replay/travel.ts";
import { discardTimeline } from "../store/discard.ts";
import { readOutcomes, withSearchLock, writeOutcomes } from "../store/explorations.ts";
import { describeMoment, type Moment, requireMoment, walkBack } from "../store/moments.ts";
import { hashId, hasTimeline, type Timeline } from "../store/timelines.ts";
import { type Attempt, countActions as count, runAttempt } from "./attempt.ts";
import { findFailure, findGrace, findSetUp } from "./failure.ts";
import { describeParting, type Helpers, hireHelpers, type OpenFleet } from "./fleet.ts";
import type { Check } from "./observations.ts";
import { findKey } from "./properties.ts";
import { type Action, describeAction, readStory, type Story } from "./retelling.ts";
import { scout } from "./scout.ts";

/**
 * Leaving anything out changes all the timing that follows, so a failure may vanish by chance. Shrinking ends only
 * after this many rounds in a row have removed nothing. All but the first of those reseed the guest.
 */
const FRUITLESS_ROUNDS = 3;

/** What all the attempts of one shrinking share. */
type Goal = Omit<Attempt, "end" | "omitted" | "bytes">;

/** The story that each successful attempt gave, by the attempt's number, counted from 1. */
type Successes = Map<number, Story>;

/** Yields the attempts in order. Each one that is not among `successes` is taken to fail. */
function* planAttempts(original: Story, goal: Goal, successes: Successes, most: number): Generator<Attempt> {
  const tried = new Set<string>();
  let best = original;

  function* tryWithout(actions: Action[], bytes: string | undefined): Generator<Attempt> {
    const [end, omitted] = [describeMoment(best.end), actions.map(({ event }) => event.index)];
    const key = hashId(end.id, omitted, bytes);
    if (omitted.length === 0 || tried.has(key) || tried.size >= most) return;
    tried.add(key);
    yield { ...goal, end, omitted, bytes };
    best = successes.get(tried.size) ?? best;
  }

  /** It works from the end, since leaving out an action changes nothing before it. */
  function* reduce(kind: Action["kind"], bytes: string | undefined): Generator<Attempt> {
    const list = (): Action[] => best.actions.filter((action) => action.kind === kind && action.isOptional);
    for (
      let size = list().length;
      size > 0;
      size = size === 1 ? 0 : Math.ceil(Math.min(size, list().length) / 2)
    ) {
      for (let end = list().length; end > 0; end = Math.min(end - size, list().length))
        yield* tryWithout(list().slice(Math.max(0, end - size), end), bytes);
    }
  }

  for (let [round, fruitless] = [0, 0]; fruitless < FRUITLESS_ROUNDS; round++) {
    const [before, bytes] = [best, fruitless > 0 ? btoa(`shrink ${round}`) : undefined];
    yield* reduce("fault", bytes);
    yield* reduce("command", bytes);
    fruitless = best === before ? fruitless + 1 : 0;
  }
}

interface Means {
  maxAttempts: number;
  helpers?: Helpers;
}

/** Gives the simplest story that it finds, and how many histories it tried. */
async function simplify(engine: Engine, original: Story, failure: Check, means: Means, task: Task) {
  const { store } = engine;
  const { maxAttempts, helpers } = means;
  const { ns } = original.end;
  const untilNs = ns + Math.round(findGrace((ns - findSetUp(store, original.end).ns) / 1e9) * 1e9);
  const goal = { untilNs, property: failure.name, key: findKey(failure) };
  const successes: Successes = new Map();
  let made: Timeline[] = [];
  let [best, attempts] = [original, 0];
  let claims: ReturnType<typeof scout> | undefined;

  function discardUnused(): void {
    const used = new Set([...walkBack(best.end)].map(({ timeline }) => timeline));
    made = made
      .reverse()
      .filter((timeline) => used.has(timeline) || !discardTimeline(store, timeline))
      .reverse();
  }

  function tryHere(attempt: Attempt): Promise<Story | undefined> {
    const onNewTimeline = (timeline: Timeline): number => made.push(timeline);
    return runAttempt(engine, attempt, onNewTimeline, { ...silentTask, signal: task.signal });
  }

  /** The current attempt, and those that would follow if each failed. */
  function lookAhead(): Iterator<Attempt> {
    const plan = planAttempts(original, goal, successes, maxAttempts);
    for (let past = 1; past < attempts; past++) plan.next();
    return plan;
  }

  /** A worker's word is enough for a failure. A success is run here too, since its history must be in this store. */
  async function tryOnWorkers(attempt: Attempt, hired: Helpers): Promise<Story | undefined> {
    claims ??= scout(hired, lookAhead());
    const { value: claim } = await claims.next();
    if (!claim.isHit) return undefined;
    await claims.return(undefined);
    claims = undefined;
    const story = await tryHere(attempt);
    if (!story)
      (await hired.connect()).drop(claim.worker, describeParting(`attempt ${attempts} of shrinking`));
    return story;
  }

  for (const attempt of planAttempts(original, goal, successes, maxAttempts)) {
    const left = `${formatCount(count(best, "fault"), "fault")} and ${formatCount(count(best, "command"), "test command")}`;
    task.progress({ label: "Shrinking", detail: `attempt ${++attempts}, ${left} left` });
    try {
      const story = await (helpers ? tryOnWorkers(attempt, helpers) : tryHere(attempt));
      if (story) successes.set(attempts, story);
      best = story ?? best;
    } catch (error) {
      if (!task.signal?.aborted || best === original) throw error;
      throw new MultiverseError(
        "stopped",
        `Stopped. The simplest so far is ${describeMoment(best.end).id}, with ${left}.`,
      );
    } finally {
      discardUnused();
    }
  }
  return { best, attempts };
}

export async function shrink(
  engine: Engine,
  args: Arguments<"shrink">,
  task: Task,
  openFleet?: OpenFleet,
): Promise<Shrunk> {
  const { store } = engine;
  const { property, attempts: maxAttempts = DEFAULT_ATTEMPTS } = args;
  const failure = await findFailure(store, requireMoment(store, args.moment), property);
  const end: Moment = requireMoment(store, failure.moment.id);
  const name = `shrink-${hashId(failure.moment.id, property, findKey(failure), maxAttempts)}`;
  return withSearchLock(store, name, task, async () => {
    const known = readOutcomes<Shrunk>(store, name);
    if (known && hasTimeline(store, known.moment.input_hash)) return known;
    const original = readStory(store, end);
    const helpers = openFleet && hireHelpers(store, openFleet, end, task);
    const simplifying = simplify(engine, original, failure, { maxAttempts, helpers }, task);
    const { best, attempts } = await simplifying.finally(() => helpers?.close());
    const shrunk: Shrunk = {
      moment: describeMoment(best.end),
      faults_before: count(original, "fault"),
      faults_after: count(best, "fault"),
      commands_before: count(original, "command"),
      commands_after: count(best, "command"),
      attempts,
      actions: best.actions.map((action) => ({
        vtime: action.event.moment.vtime,
        text: describeAction(action),
      })),
    };
    writeOutcomes(store, name, end.timeline.multiverse, shrunk);
    return shrunk;
  });
}
