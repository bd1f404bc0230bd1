import { MultiverseError } from "../../protocol/errors.ts";
import { MAIN_EVENTS } from "../../protocol/history.ts";
import type { Task } from "../host/task.ts";
import { readPages } from "../reports/event-pages.ts";
import { toEventJson } from "../reports/output-json.ts";
import { formatText } from "../reports/output-text.ts";
import type { Session } from "../session/session.ts";
import { writeOut } from "./write-out.ts";

export interface LogsFlags {
  container?: string;
  json?: boolean;
}

/** Prints the log of the history that leads to the session's start. No VM runs if that moment is on record. */
export async function printLogs(
  session: Session,
  { container, json }: LogsFlags,
  task: Task,
): Promise<number> {
  const moment = await session.call("prepare", {}, task);
  const names = (await session.call("list_containers", { moment: moment.id }, task)).map(({ name }) => name);
  if (container !== undefined && !names.includes(container))
    throw new MultiverseError(
      "input",
      `There is no container "${container}". The containers are: ${names.join(", ")}.`,
    );
  const filter = container === undefined ? MAIN_EVENTS : { ...MAIN_EVENTS, matches: { container } };
  const query = { of: { moment: moment.id }, filters: [filter] };
  const printing = { session, task, cell: 0, paths: [] };
  if (json) {
    for await (const page of readPages(printing, query))
      await writeOut(page.map((event) => `${JSON.stringify(toEventJson(event))}\n`).join(""));
  } else {
    for await (const text of formatText({ kind: "events", query, moment }, printing)) await writeOut(text);
  }
  return 0;
}
