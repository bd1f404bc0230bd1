import type { HistoryEvent } from "../../protocol/history.ts";
import { type EventQuery, MAX_EVENTS_PER_CALL } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "../session/session.ts";

/** What `multiverse run` needs in order to print one output. */
export interface Printing {
  session: Pick<Session, "call">;
  task: Task;
  /** The index of the cell that printed the output. */
  cell: number;
  /** Where the output's files were saved. Empty when they were not saved. */
  paths: string[];
}

/** Reads all the events of a query a page at a time, so that a long log is never in memory whole. */
export async function* readPages(
  { session, task }: Printing,
  query: EventQuery,
): AsyncGenerator<HistoryEvent[]> {
  for (let after: number | undefined; ; ) {
    const page = await session.call("read_events", { query, after, limit: MAX_EVENTS_PER_CALL }, task);
    if (page.length === 0) return;
    yield page;
    after = page[page.length - 1].index;
  }
}
