import type { Task } from "../host/task.ts";
import { isGuestPanic } from "../machine/halt.ts";
import type { Engine } from "../replay/travel.ts";
import type { Timeline } from "../store/timelines.ts";
import type { FutureOrder } from "./job-messages.ts";
import type { Observation } from "./observations.ts";
import { isViolation } from "./properties.ts";
import { runRollout } from "./rollout.ts";

/** Runs one future of a causality analysis, and says whether it broke the property. The caller discards its timeline. */
export async function runFuture(
  engine: Engine,
  { future, property }: FutureOrder,
  task: Task,
): Promise<{ timeline: Timeline; isHit: boolean; error?: unknown }> {
  const breaks = (seen: Observation): boolean => isViolation(seen) && seen.name === property;
  const { timeline, observations, error } = await runRollout(engine, future, { isEnough: breaks }, task);
  return { timeline, isHit: observations.some(breaks), error: isGuestPanic(error) ? undefined : error };
}
