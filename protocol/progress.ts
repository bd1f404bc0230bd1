import type { Causality } from "./exploration.ts";
import type { MomentRef } from "./history.ts";

/** The state of a slow operation. Each report replaces the one before. */
export interface Progress {
  label: string;
  /** Text to show after the label, in place of `done` and `total`. */
  detail?: string;
  done?: number;
  total?: number;
  /** The unit of `done` and `total`. "seconds" means virtual seconds. */
  unit?: "bytes" | "seconds" | "items";
  /** How far an operation that runs the system forward has got. History can be read up to here. */
  reached?: MomentRef;
  /** What `causality` has found so far. */
  curve?: Causality;
}
