// A route says how to reach a moment that another store has recorded: which inputs to give, and what must come of them.
import type { MomentRef } from "../../protocol/history.ts";
import type { Input } from "../director/inputs.ts";
import type { Task } from "../host/task.ts";
import { GuestHalted } from "../machine/halt.ts";
import { type Engine, fork } from "../replay/travel.ts";
import { advance, SNAPSHOT_WHEN, saveIfDue } from "../replay/vm.ts";
import type { Store } from "../store/database.ts";
import {
  describeMoment,
  findStep,
  getStep,
  getTip,
  type Moment,
  passesThrough,
  requireMoment,
} from "../store/moments.ts";
import { findTimeline, hashInput, readInput, type Timeline } from "../store/timelines.ts";
import { toInput } from "./rollout.ts";
import type { Job } from "./search.ts";

/** One input, and the history from there to a moment. A search stores these, so the keys keep their names. */
export interface Leg {
  from: MomentRef;
  input: Input;
  to: MomentRef;
  /** The digest of `to`, in hex. */
  digest: string;
  /** The worker whose word this is. It is unset if the coordinator's own store recorded the leg. */
  worker?: string;
}

/** Legs by the id of the moment that each leads to. */
export type Legs = Record<string, Leg>;

/** The timelines on which a job runs, parents first: those of its route, that of its start, and its own. */
export function listTimelineIds(job: Job, route: Leg[] = []): string[] {
  const { input_hash: id, step } = job.start;
  return [...new Set([...route.map(({ to }) => to.input_hash), id, hashInput({ id }, step, toInput(job))])];
}

function findRecorded(store: Store, { input_hash, step }: MomentRef): Moment | undefined {
  const timeline = findTimeline(store, input_hash);
  return timeline && findStep(store, timeline, step);
}

export function readDigest(store: Store, ref: MomentRef): string | undefined {
  return findRecorded(store, ref)?.digest.toString("hex");
}

function readLeg(store: Store, base: Moment, to: MomentRef): Leg | undefined {
  const { timeline, step, digest } = requireMoment(store, to.id);
  if (passesThrough(base, timeline.key, step)) return undefined;
  const from = describeMoment(getStep(store, timeline, timeline.forkStep));
  return { from, input: readInput(store, timeline) as Input, to, digest: digest.toString("hex") };
}

/** The route to `end` from the history of `base`. Each leg on the way must be in `known` or in the store. */
export function findRoute(store: Store, base: Moment, end: MomentRef, known: Legs = {}): Leg[] {
  const route: Leg[] = [];
  for (let at = end; ; ) {
    const leg = known[at.id] ?? readLeg(store, base, at);
    if (!leg) return route.reverse();
    route.push(leg);
    at = leg.from;
  }
}

/** Records a timeline up to a step, or until its guest halts. Only the two ends are worth a snapshot. */
async function extend({ store, pool }: Engine, timeline: Timeline, step: number, task: Task): Promise<void> {
  const vm = await pool.acquire(getTip(store, timeline), task);
  try {
    await saveIfDue(vm, SNAPSHOT_WHEN.forking);
    vm.takesSnapshots = false;
    while (vm.moment.step < step) await advance(vm, timeline, { step }, task);
    vm.takesSnapshots = true;
    await saveIfDue(vm, SNAPSHOT_WHEN.forking);
  } catch (error) {
    await pool.abandon(vm);
    if (error instanceof GuestHalted) return;
    throw error;
  }
  await pool.release(vm);
}

/** Runs whatever part of a route the store lacks. Gives the first leg that comes out otherwise here, if any does. */
export async function followRoute(engine: Engine, route: Leg[], task: Task): Promise<Leg | undefined> {
  const { store } = engine;
  // A digest covers all of the history before it.
  const reached = route.findLastIndex(({ to, digest }) => readDigest(store, to) === digest);
  for (const leg of route.slice(reached + 1)) {
    const timeline = fork(store, requireMoment(store, leg.from.id), leg.input);
    if (!findStep(store, timeline, leg.to.step)) await extend(engine, timeline, leg.to.step, task);
    if (readDigest(store, leg.to) !== leg.digest) return leg;
  }
  return undefined;
}
