import { parseAnsi, toAnsi } from "../../display/ansi.ts";
import { describeEvent } from "../../display/events.ts";
import { formatLine } from "../../display/format.ts";
import { queryProcess } from "../../display/outputs/process.tsx";
import { findPrintView } from "../../display/outputs/views.ts";
import { findFrames, formatFrame } from "../../display/stacks.ts";
import type { HistoryEvent } from "../../protocol/history.ts";
import type { EventQuery } from "../../protocol/operations.ts";
import type { Output } from "../../protocol/output.ts";
import { type Printing, readPages } from "./event-pages.ts";

/** The widths of the columns, in characters. */
const STREAM_WIDTH = 7;
const SOURCE_WIDTH = 15;

/** Writes an output as text. Each piece that is yielded ends with a newline. */
export async function* formatText(output: Output, printing: Printing): AsyncGenerator<string> {
  if (output.kind === "process") {
    for await (const page of readPages(printing, queryProcess(output)))
      yield joinLines(page.flatMap(formatProcessEvent));
  } else if (output.kind === "events") {
    const hasOrigin = !isOfOneProcess(output.query);
    for await (const page of readPages(printing, output.query))
      yield joinLines(
        page.flatMap((event) =>
          event.kind === "trace" && event.output_text !== undefined
            ? formatTraced(event, event.output_text)
            : formatEvent(event, hasOrigin),
        ),
      );
  } else {
    yield joinLines(findPrintView(output.kind).toLines(output, printing.paths));
    for (const { title, to, query } of (output.kind === "plot" && output.stretches) || []) {
      yield joinLines(["", title]);
      yield* formatText({ kind: "events", query, moment: to }, printing);
    }
  }
}

function isOfOneProcess({ filters }: EventQuery): boolean {
  return filters.some((filter) => filter.process !== undefined);
}

/** Gives the line for one event of a command: what the command printed, or its exit code if it failed. */
function formatProcessEvent(event: HistoryEvent): string[] {
  if (event.output_text !== undefined) return [formatEvent(event, false)];
  return event.fields?.exit_code
    ? [formatColumns(event, ["exit".padEnd(STREAM_WIDTH)], String(event.fields.exit_code))]
    : [];
}

function formatEvent(event: HistoryEvent, hasOrigin: boolean): string {
  const { source, output_text, fields } = event;
  const columns = [(source.stream ?? "").padEnd(STREAM_WIDTH)];
  if (output_text === undefined && fields) {
    const { origin, text } = describeEvent(event);
    if (hasOrigin) columns.push(formatLine(origin).padEnd(SOURCE_WIDTH));
    return formatColumns(event, columns, formatLine(text));
  }
  if (hasOrigin)
    columns.push(
      formatLine(source.path ? `${source.name}:${source.path}` : source.name).padEnd(SOURCE_WIDTH),
    );
  return formatColumns(
    event,
    columns,
    [output_text, fields && JSON.stringify(fields)].filter(Boolean).join(" "),
  );
}

/** A call, a system call or a write takes one line, and its stack a second, from the innermost frame out. */
function formatTraced(event: HistoryEvent, text: string): string[] {
  const author = `${event.source.container} ${event.fields?.tid ?? ""}`;
  const line = formatColumns(event, [formatLine(author).padEnd(SOURCE_WIDTH)], formatLine(text));
  const frames = findFrames(event);
  return frames ? [line, `    ${frames.map(formatFrame).join(" < ")}`] : [line];
}

function formatColumns({ moment }: HistoryEvent, columns: string[], text: string): string {
  const head = `${moment.vtime.toFixed(3)}  ${columns.join(" ")}`;
  return text ? `${head} ${text}` : head.trimEnd();
}

/**
 * Joins lines for stdout. A pipe gets the system's text unchanged. A terminal gets the text's colours, but no other
 * escapes.
 */
function joinLines(lines: string[]): string {
  const keepOnlyColors = (line: string) => (/[^\P{Cc}\t]/u.test(line) ? toAnsi(parseAnsi(line)) : line);
  return (process.stdout.isTTY ? lines.map(keepOnlyColors) : lines).map((line) => `${line}\n`).join("");
}
