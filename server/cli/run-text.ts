import { parseAnsi, toAnsi } from "../../display/ansi.ts";
import { describeEvent } from "../../display/events.ts";
import { describeProfile, tabulate } from "../../display/folded.ts";
import { formatBytes, formatLine, formatTime } from "../../display/format.ts";
import type { HistoryEvent, MomentRef } from "../../protocol/history.ts";
import type { EventQuery } from "../../protocol/operations.ts";
import type { Output } from "../../protocol/output.ts";
import type { Profile } from "../../protocol/profile.ts";
import { type Printing, queryProcess, readPages } from "./run-events.ts";

const STREAM_WIDTH = 7;
const SOURCE_WIDTH = 15;
const FUNCTIONS_SHOWN = 10;

/** An output as text, in pieces that each end a line. */
export async function* formatText(output: Output, printing: Printing): AsyncGenerator<string> {
  if (output.kind === "process") {
    for await (const page of readPages(printing, queryProcess(output)))
      yield joinLines(page.flatMap(formatProcessEvent));
  } else if (output.kind === "events") {
    const named = !isOfOneProcess(output.query);
    for await (const page of readPages(printing, output.query))
      yield joinLines(page.map((event) => formatEvent(event, named)));
  } else {
    yield joinLines(listLines(output, printing));
    for (const { title, to, query } of (output.kind === "plot" && output.stretches) || []) {
      yield joinLines(["", title]);
      yield* formatText({ kind: "events", query, moment: to }, printing);
    }
  }
}

function listLines(output: Exclude<Output, { kind: "process" | "events" }>, { paths }: Printing): string[] {
  switch (output.kind) {
    case "value":
      return output.text.replace(/\n$/, "").split("\n");
    case "moment":
      return [`moment ${formatMoment(output.moment)}`];
    case "branch":
      return [`branch ending in moment ${formatMoment(output.moment)}`];
    case "file": {
      const place = paths.length === 0 ? "; --out DIR saves it" : `, saved as ${paths[0]}`;
      return [formatLine(`file ${output.file.name}, ${formatBytes(output.file.size)}${place}`)];
    }
    case "profile":
      return listProfileLines(output.profile, paths);
    case "file_changes":
      if (output.changes.length === 0) return [`no file of ${output.container} differs`];
      return output.changes.map(({ change, path }) => `${change.padEnd(9)} ${formatLine(path)}`);
    case "help":
      return [
        output.title,
        ...indent(output.doc, 2),
        ...output.members.flatMap(({ signature, doc }) => ["", `  ${signature}`, ...indent(doc, 6)]),
      ];
    case "plot": {
      const rows = output.points.map(({ x, y, series, low, high }) => [
        round(x),
        round(y),
        ...(low === undefined ? [] : [`(${low.toFixed(2)} to ${high?.toFixed(2)})`]),
        ...(series === undefined ? [] : [series]),
      ]);
      const heading = [output.x_label ?? "x", output.y_label ?? "y"];
      return [output.title ?? "plot", ...[heading, ...rows].map((row) => row.join("\t"))];
    }
    case "terminal":
      return [
        `terminal in ${output.container ?? "the host"} at moment ${formatMoment(output.moment)}; the browser opens it`,
      ];
  }
}

function listProfileLines(profile: Profile, paths: string[]): string[] {
  const rows = profile.top.slice(0, FUNCTIONS_SHOWN);
  const { headings, cells } = tabulate(rows, profile.samples);
  const align = (line: string[], name: string): string =>
    `${line.map((cell, column) => cell.padStart(headings[column].length + 3)).join("")}  ${formatLine(name)}`;
  return [
    `profile of ${describeProfile(profile)}`,
    align(headings, "Function"),
    ...rows.map(({ name }, index) => align(cells[index], name)),
    paths.length === 0
      ? "--out DIR saves it as folded stacks, pprof and SVG"
      : formatLine(`saved as ${paths.join(", ")}`),
  ];
}

/** Whole numbers stay exact. */
function round(value: number | string): number | string {
  return typeof value === "string" || Number.isInteger(value) ? value : Number(value.toPrecision(6));
}

function formatMoment({ id, vtime }: MomentRef): string {
  return `${id} at ${formatTime(vtime)}`;
}

function indent(text: string, spaces: number): string[] {
  return text.split("\n").map((line) => line && " ".repeat(spaces) + line);
}

function isOfOneProcess({ filters }: EventQuery): boolean {
  return filters.some((filter) => filter.process !== undefined);
}

/** A command's lines, and its exit if it failed. */
function formatProcessEvent(event: HistoryEvent): string[] {
  if (event.output_text !== undefined) return [formatEvent(event, false)];
  return event.fields?.exit_code
    ? [formatColumns(event, ["exit".padEnd(STREAM_WIDTH)], String(event.fields.exit_code))]
    : [];
}

function formatEvent(event: HistoryEvent, named: boolean): string {
  const { source, output_text, fields } = event;
  const columns = [(source.stream ?? "").padEnd(STREAM_WIDTH)];
  if (output_text === undefined && fields) {
    const { origin, text } = describeEvent(event);
    if (named) columns.push(formatLine(origin).padEnd(SOURCE_WIDTH));
    return formatColumns(event, columns, formatLine(text));
  }
  if (named)
    columns.push(
      formatLine(source.path ? `${source.name}:${source.path}` : source.name).padEnd(SOURCE_WIDTH),
    );
  return formatColumns(
    event,
    columns,
    [output_text, fields && JSON.stringify(fields)].filter(Boolean).join(" "),
  );
}

function formatColumns({ moment }: HistoryEvent, columns: string[], text: string): string {
  const head = `${moment.vtime.toFixed(3)}  ${columns.join(" ")}`;
  return text ? `${head} ${text}` : head.trimEnd();
}

/** A pipe gets the system's text as it is. A terminal gets its colours, but none of its other escapes. */
function joinLines(lines: string[]): string {
  const tame = (line: string) => (/[^\P{Cc}\t]/u.test(line) ? toAnsi(parseAnsi(line)) : line);
  return (process.stdout.isTTY ? lines.map(tame) : lines).map((line) => `${line}\n`).join("");
}
