// Turns what containers write to their output folder, `$ANTITHESIS_OUTPUT_DIR`, into events.
import { listLines } from "./lines.ts";
import type { NewEvent } from "./state.ts";

const SDK_FILE = "sdk.jsonl";
/** Every event has these keys, so they are dropped from the JSON that a container writes. */
const RESERVED_KEYS = ["moment", "source", "output_text"];

/** libvoidstar and our SDK write a record to stderr, after these words, when they cannot open the SDK's file. */
const DIVERTED = " could not open sdk.jsonl: ";

/** Python, among others, writes NaN and the infinities as bare words, which JSON forbids. They become strings. */
function parseLeniently(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    const stringOrWord = /"[^"\\]*(?:\\.[^"\\]*)*"?|-?Infinity|NaN/g;
    return JSON.parse(line.replace(stringOrWord, (token) => (token.startsWith('"') ? token : `"${token}"`)));
  }
}

function parseFields(line: string): Record<string, unknown> | undefined {
  try {
    const value = parseLeniently(line);
    // This throws if the value nests too deeply to be stored.
    JSON.stringify(value);
    if (typeof value !== "object" || value === null || Array.isArray(value)) return { value };
    return Object.fromEntries(Object.entries(value).filter(([key]) => !RESERVED_KEYS.includes(key)));
  } catch {
    return undefined;
  }
}

function parseSdkRecord(line: string, container: string): NewEvent {
  const source = { name: "antithesis_sdk", container, path: SDK_FILE };
  const fields = line.trimStart().startsWith("{") ? parseFields(line) : undefined;
  if (fields) return { kind: "antithesis_assert" in fields ? "assertion" : "sdk", source, fields };
  const output_text = `Ignored an SDK record that is not one JSON object on one line: ${line.slice(0, 200)}`;
  return { kind: "sdk", source: { ...source, stream: "error" }, output_text };
}

/** Turns a line of a container's stderr back into the SDK record that it carries, if it carries one. */
export function recoverRecord(event: NewEvent): NewEvent {
  const { output_text: line = "", source } = event;
  const at = source.stream === "error" ? line.indexOf(DIVERTED) : -1;
  return at >= 0 && source.container
    ? parseSdkRecord(line.slice(at + DIVERTED.length), source.container)
    : event;
}

/** The events for a write to `/CONTAINER/PATH` in the output folder. */
export function parseSinkWrite(fullPath: string, data: Buffer): NewEvent[] {
  const [, container, ...parts] = fullPath.split("/");
  const path = parts.join("/");
  const source = { name: container, container, stream: "info" as const, path };
  if (path.endsWith(".bin")) return [{ kind: "output", source, output_text: data.toString("base64") }];
  const lines = listLines("output", source, data);
  if (!/\.jsonl?$/.test(path)) return lines;
  return lines.flatMap((event) => {
    const line = event.output_text ?? "";
    if (!line.trim()) return [];
    if (path === SDK_FILE) return parseSdkRecord(line, container);
    const fields = parseFields(line);
    // An assertion counts even if it was written to the wrong file.
    return fields?.antithesis_assert ? parseSdkRecord(line, container) : { ...event, fields };
  });
}
