// A user's change to the system: a file put in place, or a container restarted. No test command or random fault begins
// while one is under way. A test that follows then sees only the changed system, and starts as it would after set-up.
import { findMember } from "./containers.ts";
import { advanceRestart } from "./restart.ts";
import type { Turn } from "./state.ts";

/** Times are virtual nanoseconds since boot. At `until` the director stops waiting for the change. */
export type Change = { container: string; until: number } & (
  | { type: "put"; path: string }
  /** `since` is when the director began the restart, which is the step after the user asked. */
  | { type: "restart"; since?: number }
);

export function beginChange({ state }: Turn, change: Change): void {
  state.change = change;
  if (state.composer) state.composer.next_at = undefined;
}

/** When the change next needs the director. */
export function findChangeTime(change: Change | undefined): number | undefined {
  return change?.type === "restart" && change.since === undefined ? 0 : change?.until;
}

/** Carries a change on, and ends it when it is done. Call it first in a turn, so that the test can go on in that turn. */
export function advanceChange(turn: Turn): void {
  const { change } = turn.state;
  if (!change) return;
  const member = findMember(turn.world, turn.state, change.container);
  const isDone = change.type === "restart" && member !== undefined && advanceRestart(turn, member, change);
  if (!isDone && turn.now < change.until) return;
  turn.state.change = undefined;
  if (change.type === "restart") turn.marks.push({ type: "granted", subject: "", value: 0 });
}
