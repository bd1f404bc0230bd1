import { toMomentJson } from "../../display/outputs/moment.tsx";
import { queryProcess } from "../../display/outputs/process.tsx";
import { findPrintView } from "../../display/outputs/views.ts";
import type { HistoryEvent } from "../../protocol/history.ts";
import type { EventQuery } from "../../protocol/operations.ts";
import type { Output } from "../../protocol/output.ts";
import { type Printing, readPages } from "./event-pages.ts";

/** Writes an output as one line of JSON. The line is yielded in pieces, because it may hold a million events. */
export async function* formatJson(output: Output, printing: Printing): AsyncGenerator<string> {
  const head = `{"cell":${printing.cell + 1},"kind":"${output.kind}","value":`;
  if (output.kind === "events") {
    yield `${head}[`;
    yield* formatEvents(output.query, printing);
    yield "]}\n";
  } else if (output.kind === "process") {
    yield head;
    yield* formatProcess(output, printing);
    yield "}\n";
  } else {
    yield `${head}${JSON.stringify(findPrintView(output.kind).toJson(output, printing.paths))}}\n`;
  }
}

/** Writes a command with its output as one object. */
export async function* formatProcess(
  output: Extract<Output, { kind: "process" }>,
  printing: Printing,
): AsyncGenerator<string> {
  const { process, script, exit_code = null, moment } = output;
  const facts = {
    pid: process.pid,
    container: process.container,
    script,
    exit_code,
    moment: toMomentJson(moment),
  };
  yield JSON.stringify(facts).slice(0, -1);
  for (const [name, stream] of Object.entries({ stdout: "info", stderr: "error" })) {
    yield `,"${name}":"`;
    yield* formatStream(queryProcess(output, { lines: true, matches: { stream } }), printing);
    yield '"';
  }
  yield "}";
}

async function* formatEvents(query: EventQuery, printing: Printing): AsyncGenerator<string> {
  let separator = "";
  for await (const page of readPages(printing, query)) {
    yield separator + JSON.stringify(page.map(toEventJson)).slice(1, -1);
    separator = ",";
  }
}

/** Yields a process's lines as the contents of a JSON string, without the quotes. */
async function* formatStream(query: EventQuery, printing: Printing): AsyncGenerator<string> {
  for await (const page of readPages(printing, query)) {
    const text = page
      .map((line) => (line.unterminated ? line.output_text : `${line.output_text}\n`))
      .join("");
    yield JSON.stringify(text).slice(1, -1);
  }
}

/** Gives an event in the shape that a notebook sees. */
export function toEventJson({ moment, source, output_text, fields }: HistoryEvent): object {
  return {
    ...fields,
    moment: toMomentJson(moment),
    source,
    ...(output_text !== undefined && { output_text }),
  };
}
