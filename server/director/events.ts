import { isFailedAssertion } from "../../protocol/assertions.ts";
import type { GuestRecord, Step } from "../machine/records.ts";
import { parseJournal } from "./journal.ts";
import { listLines } from "./lines.ts";
import { parseSinkWrite, recoverRecord } from "./sink.ts";
import type { Mark, NewEvent } from "./state.ts";
import { parseTag, type Tag } from "./tags.ts";

/** What can be read from a step's records alone, without the director's state. */
export interface Observations {
  events: NewEvent[];
  marks: Mark[];
  /** The bytes that each terminal printed, and each process that works for an input. */
  screens: { terminal: string; bytes: Buffer }[];
}

/** `text` is the content of the cgroup's memory.current, followed by that of its cpu.stat. */
function parseSample(container: string, text: string): NewEvent {
  const cpu_seconds = Number(/usage_usec (\d+)/.exec(text)?.[1] ?? 0) / 1e6;
  return {
    kind: "monitor",
    source: { name: "background_monitor", container },
    fields: { container, cpu_seconds, memory_bytes: Number.parseInt(text, 10) || 0 },
  };
}

function parseEvents(record: GuestRecord, tag: Tag): NewEvent[] {
  const commandSource =
    tag.role === "command"
      ? { name: "bash", container: tag.container || undefined, process: tag.id }
      : undefined;
  switch (record.type) {
    case "stdout":
    case "stderr": {
      const stream = record.type === "stdout" ? "info" : "error";
      if (commandSource)
        return listLines("command", { ...commandSource, stream }, record.data).map(recoverRecord);
      if (tag.role === "network")
        return listLines("journal", { name: "fault_injector", stream }, record.data);
      if (tag.role !== "main" && tag.role !== "test") return [];
      const name = tag.role === "test" ? tag.command : tag.container;
      return listLines("output", { name, container: tag.container, stream }, record.data).map(recoverRecord);
    }
    case "exited":
      return commandSource
        ? [{ kind: "command", source: commandSource, fields: { exit_code: record.value } }]
        : [];
    case "sink":
      return parseSinkWrite(record.tag, record.data);
    case "journal":
      return [parseJournal(record.data.toString())];
    case "failed":
      return listLines("journal", { name: "agent", stream: "error" }, record.data);
    case "sample":
      return tag.role === "monitor" ? [parseSample(tag.container, record.data.toString())] : [];
    default:
      return [];
  }
}

export function observeStep({ records }: Step): Observations {
  const seen: Observations = { events: [], marks: [], screens: [] };
  for (const record of records) {
    const tag = parseTag(record.tag);
    for (const event of parseEvents(record, tag)) {
      seen.events.push(event);
      const assertion = event.kind === "assertion" && event.fields?.antithesis_assert;
      if (!isFailedAssertion(assertion)) continue;
      const { message } = Object(assertion);
      seen.marks.push({
        type: "broken",
        subject: "",
        value: typeof message === "string" ? message.slice(0, 200) : "",
      });
    }
    if (!("id" in tag)) continue;
    if ("value" in record) {
      seen.marks.push({
        type: record.type === "started" ? "started" : "exit",
        subject: tag.id,
        value: record.value,
      });
    } else if (tag.role !== "command") {
      seen.screens.push({ terminal: tag.id, bytes: record.data });
    }
  }
  return seen;
}
