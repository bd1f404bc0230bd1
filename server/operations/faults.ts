import type { FaultRequest } from "../../protocol/faults.ts";
import { resolveRequest } from "../director/faults/requests.ts";
import type { Task } from "../host/task.ts";
import { type Engine, fork, reach, readWorld } from "../replay/travel.ts";
import { readState } from "../store/decisions.ts";
import { listMarks } from "../store/marks.ts";
import type { Moment } from "../store/moments.ts";

/**
 * The moment from which to search. Where the user has chosen no faults, a search adds thread pauses to those of a plain
 * run: a sound program cannot notice them, and without them a race would pass on the guest's one CPU.
 */
export async function addSearchFaults(engine: Engine, at: Moment, task: Task): Promise<Moment> {
  const { system } = readWorld(engine.store, at);
  const { faults, faults_paused } = readState(engine.store, at.timeline, at.step).faults.settings;
  if (!system.has_default_faults || faults_paused || faults.join() !== system.faults.join()) return at;
  return changeFaults(
    engine,
    at,
    { action: "configure", settings: { faults: [...faults, "threads"] } },
    task,
  );
}

/** Gives a request to the fault injector, and returns the moment by which it has taken effect. */
export function changeFaults(engine: Engine, at: Moment, asked: FaultRequest, task: Task): Promise<Moment> {
  const { store } = engine;
  const request = resolveRequest(readWorld(store, at), readState(store, at.timeline, at.step), asked);
  const timeline = fork(store, at, { type: "faults", request });
  const find = (): Moment | undefined => listMarks(store, timeline, ["granted"]).at(0)?.moment;
  return reach(engine, timeline, { find, stop: {}, label: "Changing the faults", fromNs: at.ns }, task);
}
