import type { ContainerInfo, EventKind, EventSource } from "../../protocol/history.ts";
import type { System } from "../compose/system.ts";
import type { Command } from "../machine/commands.ts";
import type { Change } from "./change.ts";
import type { ComposerState } from "./composer/state.ts";
import type { FaultState } from "./faults/state.ts";
import type { HookStage } from "./hooks.ts";
import type { Random } from "./random.ts";
import type { Script } from "./script.ts";

/** Raise this when the same state and events would lead to other commands, or when the state changes shape. */
export const DIRECTOR_VERSION = 3;

/** In nanoseconds, the unit of the director's times. */
export const SECOND = 1e9;

/** All that is fixed for a multiverse and that the director's decisions depend on. */
export interface World {
  system: System;
  seed: number;
  /** In the order that the machine attaches them. The guest kit's disk comes first. */
  disks: { digest: string; size: number }[];
}

/** Times are virtual nanoseconds since boot. */
export interface ContainerState {
  status: ContainerInfo["state"];
  /** The main process's pid on the guest's host side, from the moment that it is spawned. */
  launched?: number;
  /** The same pid, set only once the container's mounts are ready, so that other processes may join it. */
  pid?: number;
  started_at?: number;
  exit_code?: number;
  restarts: number;
  /** How many times in a row it has exited soon after starting. Each doubles the delay before a restart. */
  short_runs: number;
  /** When it starts again. A fault that ends sets 0, which means at once. */
  restart_at?: number;
  /** Who ran out of memory, if the kernel killed something in this container since it started. */
  oom?: "container" | "guest";
  health?: HealthState;
  /** The hook that is running or is next, by its place in its stage's list. */
  hook?: { stage: HookStage; index: number; running: boolean };
  /** The exit code of a `post_start` hook that failed since the container started. */
  hook_failure?: number;
  /** Set while the processes that outlived its main process are being killed. It cannot start again meanwhile. */
  cleaning?: true;
  /** Set once set-up has warned about this container, and no longer waits for it. */
  excused?: true;
}

export interface HealthState {
  status: "starting" | "healthy" | "unhealthy";
  /** When `status` last changed. */
  since: number;
  /** How many checks in a row have failed. */
  failures: number;
  /** Whether a check is running. */
  checking: boolean;
  /** When the latest check started. It is unset before the first. */
  began_at?: number;
  /** When the running check times out, or else when the next check starts. */
  due?: number;
  /** The end of what the latest check printed. */
  output: string;
}

/** This is plain JSON. It is stored with each decision, so that a fork at any moment can go on from it. */
export interface DirectorState {
  phase: "preparing" | "starting" | "ready" | "failed";
  /** The errors that were printed while the guest was prepared. Any text here fails set-up. */
  complaints: string;
  /** Set while a new container is busy starting: the time at which the director stops waiting for an idle CPU. */
  settled_by?: number;
  /** In the order of `system.containers`. */
  containers: ContainerState[];
  /** Whether the system has sent `antithesis_setup`. */
  announced?: true;
  /** When a restart last gave a failed set-up another try. Set-up's time limit counts from then. */
  resumed_at?: number;
  change?: Change;
  random: Random;
  faults: FaultState;
  composer?: ComposerState;
  /** While this is set, no fault and no driver is chosen at random. */
  script?: Script;
}

/** An event that has not yet been stored, and so has no moment. */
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
  /** "ready" means that set-up is complete, and "granted" that a restart or a request to the fault injector has taken effect. */
  | { type: "ready" | "granted"; subject: ""; value: 0 }
  /** Set-up failed. `subject` is the container to blame, if any, and `value` the reason. */
  | { type: "failed"; subject: string; value: string };

/** What the director decided at one step: its new state, commands for the agent, and what to record. */
export interface Decision {
  state: DirectorState;
  commands: Command[];
  events: NewEvent[];
  marks: Mark[];
}

/** A decision that is being made. Each part of the director adds to it, and changes its copy of the state. */
export interface Turn extends Decision {
  world: World;
  now: number;
}

export function beginTurn(world: World, state: DirectorState, now: number): Turn {
  return { world, now, state: structuredClone(state), commands: [], events: [], marks: [] };
}
