import { MultiverseError } from "../../../protocol/errors.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import type { Store } from "./database.ts";
import { findTimeline, type Timeline } from "./timelines.ts";

/** A recorded step. `timeline` is the one that took it, so each moment has only one form. */
export interface Moment {
  timeline: Timeline;
  step: number;
  ns: number;
  /** Covers every command delivered and every record written, with its time, since boot. */
  digest: Buffer;
  /** How many events its history holds. */
  events: number;
  /** How many bytes the guest has written in it, profiles aside. */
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

/** Looks only among the timeline's own steps. */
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

/** The furthest moment computed: the fork, for a timeline that has not run yet. */
export function getTip(store: Store, timeline: Timeline): Moment {
  const row = store.get<{ step: number | null }>(
    "SELECT max(step) AS step FROM steps WHERE timeline = ?",
    timeline.key,
  );
  return getStep(store, timeline, row?.step ?? timeline.forkStep);
}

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

/** Latest first. */
export function* walkBack({ timeline, step }: Pick<Moment, "timeline" | "step">): Generator<Stretch> {
  let lastStep = step;
  for (let at: Timeline | undefined = timeline; at; at = at.parent) {
    yield { timeline: at, lastStep };
    lastStep = at.forkStep;
  }
}

/** Whether the history of `end` passes through that step of that timeline. */
export function passesThrough(end: Moment, timelineKey: number, step: number): boolean {
  for (const { timeline, lastStep } of walkBack(end)) {
    if (lastStep < step) return false;
    if (timeline.key === timelineKey) return true;
  }
  return false;
}

export function findCommonAncestor(store: Store, a: Moment, b: Moment): Moment | undefined {
  const stepsOfA = new Map([...walkBack(a)].map(({ timeline, lastStep }) => [timeline, lastStep]));
  for (const { timeline, lastStep } of walkBack(b)) {
    const other = stepsOfA.get(timeline);
    if (other !== undefined) return getStep(store, timeline, Math.min(lastStep, other));
  }
  return undefined;
}
