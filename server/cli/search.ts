import { describeEvent } from "../../display/events.ts";
import { formatLine, formatTime } from "../../display/format.ts";
import type { HistoryEvent } from "../../protocol/history.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "../session/session.ts";

export interface SearchFlags {
  text: string;
  container?: string;
  limit: number;
  json?: boolean;
}

function formatMatch(event: HistoryEvent): string {
  const { origin, text } = describeEvent(event);
  return formatLine(`${event.moment.id}  ${formatTime(event.moment.vtime)}  ${origin}: ${text}`);
}

/** Prints the matching events of every history that is kept. As with grep, the exit status is 1 if there are none. */
export async function searchLogs(
  session: Session,
  { text, container, limit, json }: SearchFlags,
  task: Task,
): Promise<number> {
  const { id: moment } = await session.call("prepare", {}, task);
  const events = await session.call("search_logs", { moment, text, container, limit: limit + 1 }, task);
  for (const event of events.slice(0, limit))
    process.stdout.write(`${json ? JSON.stringify(event) : formatMatch(event)}\n`);
  if (events.length > limit)
    task.notice(`There are more than these ${limit}. Narrow the search, or raise --limit.`);
  return events.length > 0 ? 0 : 1;
}
