import { type Cell, type CellError, DISABLED_MARK } from "../protocol/output.ts";
import { findProblem, hasBlankLine, parseSyntax, type Syntax } from "./syntax.ts";

interface Span {
  start: number;
  end: number;
}

/**
 * Splits a notebook at the blank lines between top-level statements. A notebook with a syntax error is
 * split by guesswork, so that half-typed code keeps its cells. A cell's text is made of whole lines.
 */
export function parseCells(source: string): { cells: Cell[]; error?: CellError } {
  const text = source.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n");
  const syntax = parseSyntax(text);
  if ("program" in syntax) return { cells: toCells(text, findSpans(text, syntax)) };

  const cells = toCells(text, guessSpans(text));
  // The parser notices an unclosed bracket or backtick only in some later cell, so parse each cell by itself.
  const broken = cells.filter((cell) => cell.type === "code" && findProblem(cell.text));
  if (broken.length === 0) return { cells, error: locate(syntax.message, text.slice(0, syntax.offset), 1) };
  const first = broken.find((cell) => !cell.isDisabled);
  return first ? { cells, error: findSyntaxError(first) } : { cells };
}

/** Gives the syntax error of a cell of code, if the cell has one when it is parsed by itself. */
export function findSyntaxError({ text, first_line }: Cell): CellError | undefined {
  const problem = findProblem(text);
  return problem && locate(problem.message, text.slice(0, problem.offset), first_line);
}

function locate(message: string, before: string, firstLine: number): CellError {
  return {
    message: `SyntaxError: ${message}.`,
    line: firstLine + countNewlines(before),
    column: before.length - before.lastIndexOf("\n"),
  };
}

function findSpans(text: string, { program, comments }: Syntax): Span[] {
  const spans: Span[] = [];
  for (const { start, end } of [...program.body, ...comments].sort((a, b) => a.start - b.start)) {
    const last = spans.at(-1);
    if (last && !hasBlankLine(text.slice(last.end, start))) last.end = Math.max(last.end, end);
    else spans.push({ start: text.lastIndexOf("\n", start) + 1, end });
  }
  return spans;
}

/** Joins paragraphs until they parse as one cell. Paragraphs that never parse are grouped by their indentation. */
function guessSpans(text: string): Span[] {
  const paragraphs = [...text.matchAll(/(?<=^|\n)[^\S\n]*\S[^\n]*(?:\n[^\S\n]*\S[^\n]*)*/g)].map((match) => ({
    start: match.index,
    end: match.index + match[0].length,
  }));
  const spans: Span[] = [];
  for (let first = 0; first < paragraphs.length; ) {
    const last = findParsingEnd(text, paragraphs, first) ?? findIndentedEnd(text, paragraphs, first);
    spans.push({ start: paragraphs[first].start, end: paragraphs[last].end });
    first = last + 1;
  }
  return spans;
}

function findParsingEnd(text: string, paragraphs: Span[], first: number): number | undefined {
  for (let last = first; last < paragraphs.length; last++) {
    const problem = findProblem(text.slice(paragraphs[first].start, paragraphs[last].end));
    if (!problem) return last;
    if (!problem.unfinished) break;
  }
  return undefined;
}

function findIndentedEnd(text: string, paragraphs: Span[], first: number): number {
  let last = first;
  while (last + 1 < paragraphs.length && /[\s)\]}.`]/.test(text[paragraphs[last + 1].start])) last++;
  return last;
}

function toCells(text: string, spans: Span[]): Cell[] {
  let line = 1;
  let offset = 0;
  return spans.map(({ start, end }) => {
    line += countNewlines(text.slice(offset, start));
    offset = start;
    const code = text.slice(start, end);
    const lines = { first_line: line, last_line: line + countNewlines(code) };
    const markdown = readMarkdown(code.trim());
    const isDisabled = code.split("\n", 1)[0].trim() === DISABLED_MARK;
    return markdown === undefined
      ? { type: "code", ...lines, text: code, ...(isDisabled && { isDisabled }) }
      : { type: "markdown", ...lines, text: markdown };
  });
}

/** Gives the text of `code` if all of it is one documentation comment, and otherwise undefined. */
export function readMarkdown(code: string): string | undefined {
  if (!/^\/\*\*[^/]/.test(code) || code.indexOf("*/") !== code.length - 2) return undefined;
  const [first, ...rest] = code.slice(3, -2).trimEnd().split("\n");
  const written = rest.filter((line) => line.trim());
  // Leading stars are the comment's border if any star is indented or alone on its line. Otherwise they are a list.
  const starred =
    written.every((line) => /^\s*\*(\s|$)/.test(line)) && written.some((line) => /^\s|^\*\s*$/.test(line));
  const indent = Math.min(...written.map((line) => line.search(/\S/)));
  const body = rest.map((line) => (starred ? line.replace(/^\s*\* ?/, "") : line.slice(indent)));
  return [first, ...body].join("\n").trim();
}

function countNewlines(text: string): number {
  return text.split("\n").length - 1;
}
