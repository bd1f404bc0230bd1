import { MultiverseError } from "../../protocol/errors.ts";
import type { MomentRef } from "../../protocol/history.ts";
import type { Store } from "./database.ts";
import { findTimeline, type Timeline } from "./timelines.ts";

/** A recorded step. Forks share their parent's steps, but `timeline` is always the timeline that took the step. */
export interface Moment {
  timeline: Timeline;
  step: number;
  /** Virtual time since boot, in nanoseconds. */
  ns: number;
  /** A hash of every command delivered and every record written, with its time, since boot. */
  digest: Buffer;
  /** How many events the history holds up to and including this step. */
  events: number;
  /** How many bytes of output the guest has written up to here, not counting profilers' samples. */
  output: number;
}

type Row = Omit<Moment, "timeline">;

export function toRef(input_hash: string, step: number, ns: number): MomentRef {
  return { id: `${input_hash}-${step}`, input_hash, step, vtime: ns / 1e9 };
}

export function describeMoment({ timeline, step, ns }: Moment): MomentRef {
  return toRef(timeline.id, step, ns);
}

export function insertMoment(store: Store, { timeline, step, ns, digest, events, output }: Moment): void {
  store.run("INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?)", timeline.key, step, ns, digest, events, output);
}

/** Finds one of the timeline's own steps. For a step that an ancestor may have taken, use `getStep`. */
export function findStep(store: Store, timeline: Timeline, step: number): Moment | undefined {
  const row = store.get<Row>(
    "SELECT step, ns, digest, events, output FROM steps WHERE timeline = ? AND step = ?",
    timeline.key,
    step,
  );
  return row && { timeline, ...row };
}

/** A step that is known to be recorded, in the history that leads through `timeline`. */
export function getStep(store: Store, timeline: Timeline, step: number): Moment {
  let owner = timeline;
  while (step <= owner.forkStep && owner.parent) owner = owner.parent;
  const moment = findStep(store, owner, step);
  if (!moment) throw new Error(`the store has lost step ${step} of timeline ${owner.id}`);
  return moment;
}

/** A timeline's tip, which is its furthest recorded moment. Before the timeline has run, that is where it forks. */
export function getTip(store: Store, timeline: Timeline): Moment {
  const row = store.get<{ step: number | null }>(
    "SELECT max(step) AS step FROM steps WHERE timeline = ?",
    timeline.key,
  );
  return getStep(store, timeline, row?.step ?? timeline.forkStep);
}

/** Finds a moment by an id that came from the user, or throws. */
export function requireMoment(store: Store, id: string): Moment {
  const [, hash, step] = /^([0-9a-f]{16})-(\d{1,15})$/.exec(id) ?? [];
  if (!hash) {
    throw new MultiverseError(
      "input",
      `"${id}" is not the id of a moment. One looks like 3f9c0a71d2b8e645-120.`,
    );
  }
  const timeline = findTimeline(store, hash);
  const moment = timeline && findStep(store, timeline, Number(step));
  if (moment) return moment;
  throw unknownHistory(`moment ${id}`);
}

export function unknownHistory(what: string): MultiverseError {
  return new MultiverseError(
    "input",
    `This store has no ${what}. Check the id and MULTIVERSE_HOME, or run the notebook that made it.`,
  );
}

/** The last step at or before `ns` in the history of `end`; step 0 when `ns` is earlier still. */
export function findLastBefore(store: Store, end: Moment, ns: number): Moment {
  if (end.ns <= ns) return end;
  let [low, high] = [0, end.step];
  let timeline = end.timeline;
  while (high - low > 1) {
    const middle = getStep(store, timeline, (low + high) >>> 1);
    if (middle.ns <= ns) low = middle.step;
    else [high, timeline] = [middle.step, middle.timeline];
  }
  return getStep(store, timeline, low);
}

/** The part of a history that one timeline took: its steps up to and including `lastStep`. */
export interface Stretch {
  timeline: Timeline;
  lastStep: number;
}

/** The digest of each step of a stretch. Nothing may be written to the store until the last has been read. */
export function readDigests(
  store: Store,
  { timeline, lastStep }: Stretch,
): Iterable<Pick<Moment, "step" | "digest">> {
  return store.iterate(
    "SELECT step, digest FROM steps WHERE timeline = ? AND step <= ?",
    timeline.key,
    lastStep,
  );
}

/** The stretches that make up a moment's history, latest first. */
export function* walkBack({ timeline, step }: Pick<Moment, "timeline" | "step">): Generator<Stretch> {
  let lastStep = step;
  for (let at: Timeline | undefined = timeline; at; at = at.parent) {
    yield { timeline: at, lastStep };
    lastStep = at.forkStep;
  }
}

/** Whether the history of `end` includes the given step of the given timeline. */
export function passesThrough(end: Moment, timelineKey: number, step: number): boolean {
  for (const { timeline, lastStep } of walkBack(end)) {
    if (lastStep < step) return false;
    if (timeline.key === timelineKey) return true;
  }
  return false;
}

/** The latest moment that two histories share. Moments of different multiverses share none. */
export function findCommonAncestor(store: Store, a: Moment, b: Moment): Moment | undefined {
  const stepsOfA = new Map([...walkBack(a)].map(({ timeline, lastStep }) => [timeline, lastStep]));
  for (const { timeline, lastStep } of walkBack(b)) {
    const other = stepsOfA.get(timeline);
    if (other !== undefined) return getStep(store, timeline, Math.min(lastStep, other));
  }
  return undefined;
}
