import type { Decision, DirectorState } from "../director/state.ts";
import { encodeCommands } from "../machine/commands.ts";
import type { Store } from "./database.ts";
import type { Timeline } from "./timelines.ts";

// A decision is what the director did at one step: the commands that it gave the guest, and its state afterwards.
// A timeline's first decision is at its fork step, and carries out the timeline's input.

export function insertDecision(store: Store, timeline: Timeline, step: number, decision: Decision): void {
  const [commands, state] = [encodeCommands(decision.commands), JSON.stringify(decision.state)];
  store.run("INSERT INTO decisions VALUES (?, ?, ?, ?)", timeline.key, step, commands, state);
}

/** The commands to deliver at a step, encoded as the guest gets them. */
export function readCommands(store: Store, timeline: Timeline, step: number): Buffer {
  const sql = "SELECT commands FROM decisions WHERE timeline = ? AND step = ?";
  return store.get<{ commands: Buffer }>(sql, timeline.key, step)?.commands ?? Buffer.alloc(0);
}

/** The first step after `step` at which a replay has commands to deliver, or Infinity. */
export function findNextCommands(store: Store, timeline: Timeline, step: number): number {
  const sql =
    "SELECT step FROM decisions WHERE timeline = ? AND step > ? AND length(commands) > 0 ORDER BY step LIMIT 1";
  return store.get<{ step: number }>(sql, timeline.key, step)?.step ?? Number.POSITIVE_INFINITY;
}

/** The director's state once it has dealt with that step. */
export function readState(store: Store, timeline: Timeline, step: number): DirectorState {
  const sql = "SELECT state FROM decisions WHERE timeline = ? AND step <= ? ORDER BY step DESC LIMIT 1";
  const row = store.get<{ state: string }>(sql, timeline.key, step);
  if (!row) throw new Error(`the store has lost the decisions of timeline ${timeline.id}`);
  return JSON.parse(row.state);
}
