// The tools that move through histories, read their logs and files, and run commands.
import { z } from "zod";
import { describeEvent } from "../../display/events.ts";
import { type HistoryEvent, MAIN_EVENTS } from "../../protocol/history.ts";
import { type EventFilter, MAX_EVENTS_PER_CALL } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "../session/session.ts";
import { PAGE_CHARACTERS, slicePage, toPage } from "./paging.ts";
import { container, defineTool, moment, offset, type Tool } from "./tool.ts";

const PAGE_EVENTS = 100;
/** A control character takes six characters of JSON, but those are rare in a text. */
const PAGE_BYTES = PAGE_CHARACTERS / 2;
const DEFAULT_TIMEOUT_SECONDS = 60;
const seconds = z.number().nonnegative().describe("Virtual seconds");
const path = z.string().describe("An absolute path in the container");

function toLine(event: HistoryEvent): object {
  const { origin, text } = describeEvent(event);
  const { id, vtime } = event.moment;
  return {
    moment: id,
    vtime,
    source: origin,
    ...(event.source.stream === "error" && { stream: "stderr" }),
    text,
  };
}

/** Without an offset it gives the last page, since what led up to a moment matters most. */
async function readLog(
  session: Session,
  end: string,
  filter: EventFilter,
  start: number | undefined,
  task: Task,
) {
  const query = { of: { moment: end }, filters: [filter] };
  const total = await session.call("count_events", { query }, task);
  const from = start ?? Math.max(0, total - PAGE_EVENTS);
  const events = await session.call("read_events", { query, offset: from, limit: PAGE_EVENTS }, task);
  return { total, offset: from, ...toPage(events.map(toLine), from, total) };
}

/** Gives a page of a file as text if it is UTF-8, and otherwise in base64. */
function decodePage(bytes: Buffer, isLast: boolean): { size: number; text?: string; base64?: string } {
  try {
    // A character that the page's end cuts in two is left for the next page.
    const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes, {
      stream: !isLast,
    });
    if (JSON.stringify(text).length <= PAGE_CHARACTERS && !text.includes("\0"))
      return { size: Buffer.byteLength(text), text };
  } catch {
    // The bytes are not UTF-8.
  }
  return { size: bytes.length, base64: bytes.toString("base64") };
}

export const HISTORY_TOOLS: Record<string, Tool> = {
  describe_system: defineTool({
    description:
      "Gives the system's name, and its containers at a moment. Without a moment it sets the system up, which can take " +
      "minutes the first time, and gives the moment at which set-up ended.",
    args: { moment: moment.optional() },
    async run({ moment }, session, task) {
      const at = await (moment
        ? session.call("find_moment", { moment }, task)
        : session.call("prepare", {}, task));
      const containers = await session.call("list_containers", { moment: at.id }, task);
      return { system: session.name, moment: at.id, vtime: at.vtime, containers };
    },
  }),
  read_log: defineTool({
    description:
      "Reads the history that led to a moment: output, faults, assertions, and containers starting and dying. Each " +
      "line has the id of its own moment. Without an offset it gives the last lines.",
    args: {
      moment,
      container: container.optional(),
      search: z.string().optional().describe("Keeps only the lines with this text, ignoring case"),
      command: z.string().optional().describe("Keeps only the output of this command of run_command"),
      offset: offset.describe("How many lines to skip, from boot"),
    },
    run({ moment, container, search, command, offset }, session, task) {
      const filter = {
        ...MAIN_EVENTS,
        search,
        process: command,
        ...(container && { matches: { container } }),
      };
      return readLog(session, moment, command ? { ...filter, lines: true } : filter, offset, task);
    },
  }),
  search_logs: defineTool({
    description: "Finds a text, ignoring case, in the logs of every history that is kept.",
    args: { text: z.string().min(1), container: container.optional(), offset },
    async run({ text, container, offset = 0 }, session, task) {
      const { id: moment } = await session.call("prepare", {}, task);
      const limit = Math.min(offset + PAGE_EVENTS + 1, MAX_EVENTS_PER_CALL);
      const events = await session.call("search_logs", { moment, text, container, limit }, task);
      const page = toPage(events.slice(offset, offset + PAGE_EVENTS).map(toLine), offset, events.length);
      const isCut = page.next_offset === undefined && events.length === MAX_EVENTS_PER_CALL;
      return { ...page, ...(isCut && { note: "There may be more. Narrow the search." }) };
    },
  }),
  rewind: defineTool({
    description: "Gives the moment that many virtual seconds earlier in the same history.",
    args: { moment, seconds },
    async run({ moment, seconds }, session, task) {
      const from = await session.call("find_moment", { moment }, task);
      const { id, vtime } = await session.call("rewind", { moment, vtime: from.vtime - seconds }, task);
      return { moment: id, vtime };
    },
  }),
  wait: defineTool({
    description: "Lets the system run on from a moment, and gives the moment that it reached.",
    args: { moment, seconds },
    makesHistory: true,
    async run(args, session, task) {
      const { id, vtime } = await session.call("wait", args, task);
      return { moment: id, vtime };
    },
  }),
  run_command: defineTool({
    description:
      "Runs a bash script in a container of the VM, on a new fork of a moment. The original history is unchanged. To " +
      "go on from the script's effects, use the moment that it gives. For more output, pass `command` to read_log.",
    args: { moment, container, script: z.string(), timeout: seconds.default(DEFAULT_TIMEOUT_SECONDS) },
    makesHistory: true,
    async run(args, session, task) {
      const { moment, process, exit_code } = await session.call("run", args, task);
      const output = await readLog(session, moment.id, { process: process.id, lines: true }, 0, task);
      return { exit_code, moment: moment.id, vtime: moment.vtime, command: process.id, output };
    },
  }),
  list_files: defineTool({
    description: "Lists a folder of a container as it was at a moment, even if the container had died.",
    args: { moment, container, path, offset },
    run: async ({ offset, ...args }, session, task) =>
      slicePage(await session.call("list_files", args, task), offset),
  }),
  read_file: defineTool({
    description: "Reads a file of a container as it was at a moment, even if the container had died.",
    args: { moment, container, path, offset },
    async run({ offset = 0, ...args }, session, task) {
      const { id, size: total } = await session.call("extract_file", args, task);
      const { base64 } = await session.call("read_file", { id, offset, length: PAGE_BYTES }, task);
      const { size, ...content } = decodePage(Buffer.from(base64, "base64"), offset + PAGE_BYTES >= total);
      return { size: total, ...content, ...(offset + size < total && { next_offset: offset + size }) };
    },
  }),
};
