// What a job's thread is asked to do, and what it answers. A thread runs one order at a time. Orders and outcomes are
// plain data, so the thread may as well be a worker's, on another machine.
import { type Failure, MultiverseError, toFailure } from "../../protocol/errors.ts";
import type { MomentRef } from "../../protocol/history.ts";
import { isDiskFull } from "../host/disk.ts";
import type { Attempt } from "./attempt.ts";
import type { Diagnosis } from "./diagnosis.ts";
import type { Observation } from "./observations.ts";
import type { Leg } from "./route.ts";
import type { Job } from "./search.ts";

/** A rollout of a search. */
export interface RolloutOrder {
  job: Job;
  /** Whether the rollout ends at its first broken property. */
  failFast?: boolean;
  /** The VM's CPU seconds after which the rollout is cut short. */
  maxCpuSeconds?: number;
  /** Whether to observe which code runs. */
  coverage?: boolean;
}

/** A rollout of causality analysis, which asks only whether one property breaks. */
export interface FutureOrder {
  future: Job;
  property: string;
}

export type Order = (RolloutOrder | FutureOrder | { attempt: Attempt }) & {
  /** The way to the order's origin, for a store that may lack it. */
  route?: Leg[];
};

/** The moment that a store must hold before it can run an order. */
export function findOrigin(order: Order): MomentRef {
  if ("attempt" in order) return order.attempt.end;
  return ("job" in order ? order.job : order.future).start;
}

/** What came of an order. */
export interface Outcome {
  end: MomentRef;
  observations: Observation[];
  /** Whether the guest's kernel panicked at `end`. That is a finding, and the observations include it. */
  hasPanicked: boolean;
  /** Anything else that cut the order short. */
  error?: Error;
  /** Set for a search's rollout that began. */
  diagnosis?: Diagnosis;
  /** For a rollout with a route, the digests of its last step and of each step with an observation, in hex. */
  digests?: Record<number, string>;
  /** Whether a future broke its property, or an attempt gave a simpler history that breaks it. */
  isHit?: boolean;
  /** The timelines that an attempt added to the store, parents first. */
  made?: string[];
  /** The id of the first moment of the route that came out otherwise. Nothing more was run. */
  partedAt?: string;
}

/** "stop" ends the order that is running. "close" ends the thread. */
export type ToThread = Order | "stop" | "close";

/** An error as it crosses to the search. A full disk keeps its kind, since the search then makes room. */
type SentError = Failure & { isDiskFull: boolean };

export type SentOutcome = Omit<Outcome, "error"> & { error?: SentError };

/** The outcome leaves out the observations that were sent before it. */
export type FromThread = { seen: Observation[] } | SentOutcome;

export function sendOutcome({ error, ...rest }: Outcome): SentOutcome {
  return { ...rest, error: error && { ...toFailure(error), isDiskFull: isDiskFull(error) } };
}

function receiveError({ code, message, isDiskFull }: SentError): Error {
  return isDiskFull
    ? Object.assign(new Error(message), { code: "ENOSPC" })
    : new MultiverseError(code, message);
}

export function receiveOutcome({ error, ...rest }: SentOutcome): Outcome {
  return { ...rest, error: error && receiveError(error) };
}

/** An outcome in which nothing was observed. */
export function createOutcome(order: Order, error?: unknown): Outcome {
  return { end: findOrigin(order), observations: [], hasPanicked: false, error: error as Error | undefined };
}
