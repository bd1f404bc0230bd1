// A worker may have to replay a long history to reach a start, for a rollout that lasts a moment. So each rollout is
// planned for the worker that will run it, among the starts that are worth that worker's detour.
import type { MomentRef } from "../../protocol/history.ts";
import type { IsNear } from "./search.ts";

/**
 * A detour is always allowed if it is as short as a few rollouts, and at most so many virtual seconds. Otherwise a
 * chain of discoveries would be followed only by the worker that began it.
 */
const SHORT_DETOUR = { rollouts: 2, seconds: 8 };
/**
 * A longer detour is allowed by chance, so that it costs at most this share of a rollout on average, for each other
 * worker. The more workers there are, the more is lost by leaving a good start to one of them.
 */
const SHARE_PER_WORKER = 0.1;

interface Circumstances {
  /** The virtual seconds that this worker would replay to reach a start, beyond what the nearest worker would. */
  measureDetour(start: MomentRef): number;
  workers: number;
  /** How long rollouts have lasted. Many end long before the time that they were given. */
  meanSeconds: number;
  /** A random number from 0 to 1. */
  chance: number;
}

/** Says which starts one rollout may have. */
export function allowDetours({ measureDetour, workers, meanSeconds, chance }: Circumstances): IsNear {
  const short = Math.min(SHORT_DETOUR.rollouts * meanSeconds, SHORT_DETOUR.seconds);
  const share = SHARE_PER_WORKER * (workers - 1);
  return (start, seconds) => {
    const detour = measureDetour(start);
    return detour <= short || detour * chance <= share * Math.min(seconds, meanSeconds);
  };
}
