import type { CommandKind } from "../../compose/system.ts";

/** A test command that has started and not yet exited. Times are virtual nanoseconds since boot. */
export interface RunningCommand {
  /** How many test commands started before this one. */
  serial: number;
  /** `TEMPLATE/NAME` */
  command: string;
  kind: CommandKind;
  container: string;
  started_at: number;
  /** Set once the Test Composer has sent it SIGKILL. */
  killed?: true;
}

/** The Test Composer's part of the director's state. A system without a test template has none. */
export interface ComposerState {
  /**
   * "idle" waits to choose a template, and "first" runs its `first_` command. "driving" starts commands at random.
   * "draining" lets them finish before a `finally_` command. "closing" waits until killed commands and ended faults
   * are gone, and then runs the last command.
   */
  phase: "idle" | "first" | "driving" | "draining" | "closing" | "ended";
  template?: string;
  /** Whether this test runs one `singleton_driver_` command, in place of parallel and serial drivers. */
  singleton: boolean;
  /** How many `parallel_driver_` commands may run at once. */
  width: number;
  /** The kind of command that must run next, as soon as the running ones allow it. */
  wanted?: CommandKind;
  running: RunningCommand[];
  /** How many commands have been started. */
  started: number;
  /** Whether any driver has been started. */
  driven: boolean;
  /** Whether any command has been killed, which rules out a `finally_` command. */
  spoiled: boolean;
  /** When the next random choice is made. */
  next_at?: number;
}

export function allowsFaults(composer: ComposerState | undefined): boolean {
  return !composer || composer.phase === "driving" || composer.phase === "draining";
}
