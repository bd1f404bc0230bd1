// What a rollout's record says beside its observations. It is read where the rollout ran, since only that store has it.
import { readWorld } from "../replay/travel.ts";
import type { Store } from "../store/database.ts";
import { readState } from "../store/decisions.ts";
import type { Moment } from "../store/moments.ts";
import { addTo, type CpuUse, measureCpu } from "./effort.ts";
import { type Exploration, warn } from "./exploration.ts";
import { listStrandedCommands, listStuckCommands, type Obstacle } from "./obstacles.ts";

/** How busy the guest was during a rollout, and what stood in the way of test commands at its end. */
export interface Diagnosis extends CpuUse {
  obstacles: Obstacle[];
}

export function diagnose(store: Store, start: Moment, end: Moment): Diagnosis {
  const world = readWorld(store, end);
  const state = readState(store, end.timeline, end.step);
  return {
    ...measureCpu(store, [start, end], world.system.containers.length),
    obstacles: [...listStrandedCommands(world, state), ...listStuckCommands(state, end.ns)],
  };
}

export function addDiagnosis(exploration: Exploration, diagnosis: Diagnosis): void {
  const { effort } = exploration;
  effort.sampled_seconds += diagnosis.sampled_seconds;
  for (const [container, used] of Object.entries(diagnosis.cpu_seconds))
    addTo(effort.cpu_seconds, container, used);
  for (const { command, text } of diagnosis.obstacles) {
    exploration.obstacles[command] ??= text;
    warn(exploration, text);
  }
}
