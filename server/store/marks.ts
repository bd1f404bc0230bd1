import type { Mark } from "../director/state.ts";
import type { Store } from "./database.ts";
import { getStep, type Moment, passesThrough } from "./moments.ts";
import { loadTimeline, type Timeline } from "./timelines.ts";

/** A mark, which notes something such as a process's exit for quick look-up, with the moment that it is at. */
export type PlacedMark<Type extends Mark["type"] = Mark["type"]> = Mark & { type: Type; moment: Moment };

type Row = Mark & { timeline: number; step: number };

export function insertMarks(store: Store, { timeline, step }: Moment, marks: Mark[]): void {
  for (const { type, subject, value } of marks) {
    store.run("INSERT INTO marks VALUES (?, ?, ?, ?, ?)", timeline.key, step, type, subject, value);
  }
}

function withMoment<Type extends Mark["type"]>(
  store: Store,
  { timeline, step, ...mark }: Row,
): PlacedMark<Type> {
  return { ...mark, moment: getStep(store, loadTimeline(store, timeline), step) } as PlacedMark<Type>;
}

/** The start or exit of a process, if the history of `end` holds it. */
export function findProcessMark<Type extends "started" | "exit">(
  store: Store,
  end: Moment,
  type: Type,
  process: string,
): PlacedMark<Type> | undefined {
  const rows = store.all<Row>("SELECT * FROM marks WHERE subject = ? AND type = ?", process, type);
  const row = rows.find(({ timeline, step }) => passesThrough(end, timeline, step));
  return row && withMoment(store, row);
}

/** The marks of these types in a timeline's own steps, in order. Its ancestors' marks are left out. */
export function listMarks<Type extends Mark["type"]>(
  store: Store,
  timeline: Timeline,
  types: Type[],
): PlacedMark<Type>[] {
  const sql =
    "SELECT * FROM marks WHERE timeline = ? AND type IN (SELECT value FROM json_each(?)) ORDER BY step";
  return store.all<Row>(sql, timeline.key, JSON.stringify(types)).map((row) => withMoment(store, row));
}
