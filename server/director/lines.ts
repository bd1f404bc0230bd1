import type { EventKind, EventSource } from "../../protocol/history.ts";
import type { NewEvent } from "./state.ts";

/** Gives an event for each line. A last line that lacks its newline is marked `unterminated`. */
export function listLines(kind: EventKind, source: EventSource, data: Buffer): NewEvent[] {
  const lines = data.toString().split("\n");
  const rest = lines.pop();
  const events = lines.map((output_text): NewEvent => ({ kind, source, output_text }));
  if (rest) events.push({ kind, source, output_text: rest, unterminated: true });
  return events;
}
