import type { EventKind } from "../../protocol/history.ts";
import type { Decision, Mark, NewEvent } from "../director/state.ts";
import type { Store } from "./database.ts";
import { type EventRow, toEvent } from "./events.ts";
import type { Stretch } from "./moments.ts";

/** The events and marks that the director makes. All others come from the guest's records, which a replay gives. */
export const DECIDED_EVENTS = ["meta", "fault", "composer"] satisfies EventKind[];
export const DECIDED_MARKS = ["died", "oom", "fault", "ready", "granted", "failed"] satisfies Mark["type"][];

/** A whole decision as it was recorded, with its commands encoded as the guest gets them. */
export interface RecordedDecision extends Omit<Decision, "commands"> {
  step: number;
  commands: Buffer;
}

const AMONG = "IN (SELECT value FROM json_each(?))";

/** Puts a stretch's decisions together again, from the three tables that hold their pieces. */
export function readDecisions(store: Store, { timeline: { key }, lastStep }: Stretch): RecordedDecision[] {
  const rows = store.all<{ step: number; commands: Buffer; state: string }>(
    "SELECT step, commands, state FROM decisions WHERE timeline = ? AND step <= ? ORDER BY step",
    key,
    lastStep,
  );
  const decisions = new Map<number, RecordedDecision>(
    rows.map((row) => [row.step, { ...row, state: JSON.parse(row.state), events: [], marks: [] }]),
  );
  const events = `SELECT * FROM events WHERE owner = ? AND step <= ? AND kind ${AMONG} ORDER BY position`;
  for (const row of store.all<EventRow>(events, key, lastStep, JSON.stringify(DECIDED_EVENTS))) {
    const { index: _, moment: __, ...event } = toEvent(row, { owner: key, first: 0, end: 0, shift: 0 });
    decisions.get(row.step)?.events.push(event satisfies NewEvent);
  }
  const marks = `SELECT step, type, subject, value FROM marks WHERE timeline = ? AND step <= ? AND type ${AMONG} ORDER BY rowid`;
  for (const { step, ...mark } of store.all<Mark & { step: number }>(
    marks,
    key,
    lastStep,
    JSON.stringify(DECIDED_MARKS),
  ))
    decisions.get(step)?.marks.push(mark);
  return [...decisions.values()];
}
