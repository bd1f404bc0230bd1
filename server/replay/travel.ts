import { MultiverseError } from "../../protocol/errors.ts";
import { applyInput, type Input } from "../director/inputs.ts";
import type { World } from "../director/state.ts";
import type { Task } from "../host/task.ts";
import type { Stop } from "../machine/machine.ts";
import type { Store } from "../store/database.ts";
import { insertDecision, readState } from "../store/decisions.ts";
import { readManifest } from "../store/manifests.ts";
import { describeMoment, findLastBefore, findStep, getStep, getTip, type Moment } from "../store/moments.ts";
import { findTimeline, hashInput, hasTimeline, insertTimeline, type Timeline } from "../store/timelines.ts";
import { checkVersions } from "./multiverse.ts";
import type { Pool } from "./pool.ts";
import { advance } from "./vm.ts";

/** The open store and its pool of VMs, which every operation works with. */
export interface Engine {
  store: Store;
  pool: Pool;
}

export function readWorld(store: Store, { timeline }: Moment): World {
  const manifest = readManifest(store, timeline.multiverse);
  checkVersions(manifest);
  return manifest;
}

interface Goal<T> {
  /** Searches the recorded history up to `tip` for what is sought. */
  find(tip: Moment): T | undefined;
  /** Where the machine must pause, so that it does not run past what is sought. It also pauses at every exit. */
  stop: Stop;
  label: string;
  /** The virtual time at which progress is zero, and the one at which it is complete, if that is known. */
  fromNs: number;
  toNs?: number;
}

/** Extends a timeline until the record holds what is sought. No VM runs if the record holds it already. */
export async function reach<T>(
  { store, pool }: Engine,
  timeline: Timeline,
  goal: Goal<T>,
  task: Task,
): Promise<T> {
  const tip = getTip(store, timeline);
  let found = goal.find(tip);
  if (found !== undefined) return found;
  const vm = await pool.acquire(tip, task);
  try {
    while (found === undefined) {
      const done = (vm.moment.ns - goal.fromNs) / 1e9;
      const total = goal.toNs === undefined ? undefined : (goal.toNs - goal.fromNs) / 1e9;
      const reached = vm.moment.timeline === timeline ? describeMoment(vm.moment) : undefined;
      task.progress({ label: goal.label, done, total, unit: "seconds", reached });
      await advance(vm, timeline, goal.stop, task);
      found = goal.find(vm.moment);
    }
    return found;
  } finally {
    await pool.release(vm);
  }
}

/** The first step at or after `ns` in the recorded history of `tip`. */
export function findFirstAfter(store: Store, tip: Moment, ns: number): Moment | undefined {
  if (tip.ns < ns) return undefined;
  const before = findLastBefore(store, tip, ns);
  return before.ns >= ns ? before : getStep(store, tip.timeline, before.step + 1);
}

export function addSeconds({ ns }: Moment, seconds: number): number {
  const sum = ns + Math.round(seconds * 1e9);
  if (Number.isSafeInteger(sum)) return sum;
  throw new MultiverseError("input", "Virtual time ends after 104 days. Use a shorter duration.");
}

export function wait(engine: Engine, from: Moment, seconds: number, task: Task): Promise<Moment> {
  const ns = addSeconds(from, seconds);
  const find = (tip: Moment): Moment | undefined => findFirstAfter(engine.store, tip, ns);
  return reach(
    engine,
    from.timeline,
    { find, stop: { ns }, label: "Waiting", fromNs: from.ns, toNs: ns },
    task,
  );
}

/** Records an input at a moment, and gives the timeline that it begins. Nothing runs yet. */
export function fork(store: Store, at: Moment, input: Input, payload?: Uint8Array): Timeline {
  const { timeline: parent, step } = at;
  const id = hashInput(parent, step, input);
  store.write(() => {
    if (hasTimeline(store, id)) return;
    const decision = applyInput(
      readWorld(store, at),
      readState(store, parent, step),
      at.ns,
      input,
      id,
      payload,
    );
    insertDecision(store, insertTimeline(store, id, { parent, step, input }), step, decision);
  });
  return findTimeline(store, id) as Timeline;
}

/** Delivers an input, and gives the first step at which the guest has it. */
export function deliver(
  engine: Engine,
  at: Moment,
  input: Input,
  task: Task,
  payload?: Uint8Array,
): Promise<Moment> {
  const timeline = fork(engine.store, at, input, payload);
  const step = at.step + 1;
  const find = (): Moment | undefined => findStep(engine.store, timeline, step);
  return reach(engine, timeline, { find, stop: { step }, label: "Running", fromNs: at.ns }, task);
}
