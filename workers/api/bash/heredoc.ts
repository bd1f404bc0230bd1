import { inputError } from "../arguments.ts";
import { HOLE } from "./quote.ts";
import type { Writer } from "./writer.ts";

/** A here-document whose body is still to come. */
export interface Heredoc {
  delimiter: string;
  quoted: boolean;
  stripsTabs: boolean;
  /** The delimiter as it was typed, with any quotes. */
  word: string;
  /** Where `word` starts in the writer's output. */
  offset: number;
}

const WORD = /(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s;&|<>()'"\\])+/y;

/** Copies `<<WORD`, if that comes next. */
export function openHeredoc(writer: Writer): Heredoc | undefined {
  const operator = writer.take(/<<-?[ \t]*/y);
  if (!operator) return undefined;
  const offset = writer.output.length;
  const word = writer.take(WORD) ?? "";
  if (word.includes(HOLE))
    throw inputError(
      "A value cannot be the delimiter of a here-document. Write one out: values in the body never end it.",
    );
  const delimiter = word.replace(
    /\$?'([^']*)'|\$?"((?:\\.|[^"\\])*)"|\\(.)/g,
    (_, single, double, escaped) => single ?? escaped ?? double.replace(/\\(["$\\`])/g, "$1"),
  );
  return { delimiter, quoted: delimiter !== word, stripsTabs: operator.includes("-"), word, offset };
}

/** Copies the bodies of the here-documents that the last line opened. `expand` fills the holes of an unquoted body. */
export function closeHeredocs(writer: Writer, heredocs: Heredoc[], expand: (body: string) => string): void {
  let shift = 0;
  for (const heredoc of heredocs) {
    const { body, end } = findBody(writer.text.slice(writer.position), heredoc);
    if (!body.includes(HOLE)) {
      writer.replace(body + end, body + end);
    } else if (!heredoc.quoted) {
      writer.replace(body + end, expand(body) + end);
    } else {
      // A value must come from a variable, which a quoted here-document would not expand.
      // So the delimiter is replaced by an unquoted one, and the rest of the body is escaped.
      let delimiter = "END";
      while (body.includes(delimiter)) delimiter += "_";
      const offset = heredoc.offset + shift;
      writer.output =
        writer.output.slice(0, offset) + delimiter + writer.output.slice(offset + heredoc.word.length);
      shift += delimiter.length - heredoc.word.length;
      writer.replace(body + end, expand(body.replace(/[$\\`]/g, "\\$&")) + (end && `${delimiter}\n`));
    }
  }
}

function findBody(text: string, { delimiter, quoted, stripsTabs }: Heredoc): { body: string; end: string } {
  // Unless the delimiter is quoted, a backslash joins two lines.
  const lines = quoted ? /[^\n]*\n|[^\n]+/g : /(?:\\.|[^\n])*\n|[^\n]+/gs;
  for (const { 0: line, index } of text.matchAll(lines)) {
    const content = (stripsTabs ? line.replace(/^\t+/, "") : line).replace(/\\\n|\n$/g, "");
    if (content === delimiter) return { body: text.slice(0, index), end: line };
  }
  return { body: text, end: "" };
}
