import type { ContainerInfo, EventKind, EventSource } from "../../protocol/history.ts";
import type { Command } from "../machine/commands.ts";
import type { System } from "../system/system.ts";
import type { ComposerState } from "./composer/state.ts";
import type { FaultState } from "./faults/state.ts";
import type { Random } from "./random.ts";

/** Raise this when the same state and events would lead to other commands, or when the state changes shape. */
export const DIRECTOR_VERSION = 2;

export const SECOND = 1e9;

/** What the director's decisions depend on, beside the events so far. */
export interface World {
  system: System;
  seed: number;
  /** In the machine's order, so the kit's comes first. */
  disks: { digest: string; size: number }[];
}

/** Times are virtual nanoseconds since boot. */
export interface ContainerState {
  status: ContainerInfo["state"];
  /** Its pid on the guest's host side: first while its mounts are being made, then once others may join it. */
  launched?: number;
  pid?: number;
  started_at?: number;
  exit_code?: number;
  restarts: number;
  /** Short runs in a row; each doubles the delay before the next. */
  short_runs: number;
  /** 0, for at once, when a fault has released it. */
  restart_at?: number;
  /** Who ran out of memory, if the kernel killed something in this container since it started. */
  oom?: "container" | "guest";
  health?: HealthState;
}

export interface HealthState {
  status: "starting" | "healthy" | "unhealthy";
  since: number;
  failures: number;
  /** Whether a check is under way; `due` is then when it times out, else when the next one starts. */
  checking: boolean;
  due?: number;
  /** The end of what the latest check printed. */
  output: string;
}

/** Plain JSON: it is stored with each decision, so that any moment can go on from it. */
export interface DirectorState {
  phase: "preparing" | "starting" | "ready" | "failed";
  /** What the script that prepares the guest has printed. */
  complaints: string;
  /** Set while a container that has just started is still busy starting. */
  settled_by?: number;
  /** In the order of `system.containers`. */
  containers: ContainerState[];
  /** Whether the system has sent `antithesis_setup`. */
  announced?: true;
  random: Random;
  faults: FaultState;
  composer?: ComposerState;
}

export interface NewEvent {
  kind: EventKind;
  source: EventSource;
  output_text?: string;
  unterminated?: true;
  fields?: Record<string, unknown>;
}

/** A fact that is looked up by its subject, rather than read in order as events are. */
export type Mark =
  /** `subject` is a process's id, and `value` its pid or exit code. */
  | { type: "started" | "exit"; subject: string; value: number }
  /** `subject` is a container. */
  | { type: "died" | "oom"; subject: string; value: number }
  /** `subject` lists the containers, and `value` is the fault's name. */
  | { type: "fault"; subject: string; value: string }
  /** An assertion failed, and `value` is its message. */
  | { type: "broken"; subject: ""; value: string }
  /** Set-up is complete; a request to the fault injector has taken effect. */
  | { type: "ready" | "granted"; subject: ""; value: 0 }
  /** Set-up failed. `subject` is the container to blame, if any, and `value` the reason. */
  | { type: "failed"; subject: string; value: string };

export interface Decision {
  state: DirectorState;
  commands: Command[];
  events: NewEvent[];
  marks: Mark[];
}

/** A decision in the making. */
export interface Turn extends Decision {
  world: World;
  now: number;
}

export function beginTurn(world: World, state: DirectorState, now: number): Turn {
  return { world, now, state: structuredClone(state), commands: [], events: [], marks: [] };
}
