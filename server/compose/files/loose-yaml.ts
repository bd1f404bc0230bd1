// Compose's YAML parser accepts a few things that the YAML specification forbids, and real files rely on them.
// Each is repaired here in a way that keeps every line's number.
import { type Document, isCollection, isScalar, Lexer, type Node, visit, type YAMLError } from "yaml";

export interface Repair {
  text: string;
  /** The offset in `text` of the end of the last line that was repaired. */
  end: number;
}

/** A comment may touch the quote or bracket before it. The library complains, but reads the file correctly. */
export function isHarmless({ message }: YAMLError): boolean {
  return message.startsWith("Comments must be separated");
}

function isDelimited(node: Node): boolean {
  return isCollection(node) ? node.flow === true : isScalar(node) && node.type?.startsWith("QUOTE") === true;
}

/** The offset of the last quote or bracket up to `offset` that opens a value outside any other brackets. */
function findOpening(document: Document, offset: number): number | undefined {
  let opening: number | undefined;
  visit(document, {
    Node(_key, node) {
      if (!node.range || node.range[0] >= offset || !isDelimited(node)) return undefined;
      opening = node.range[0];
      return visit.SKIP;
    },
  });
  return opening;
}

/** The length of the quoted or bracketed value that `text` begins with, whatever its indentation. */
function measureValue(text: string): number | undefined {
  let [length, depth] = [0, 0];
  for (const token of new Lexer().lex(text)) {
    // The lexer also yields control characters as markers, which are not in the text.
    if (!text.startsWith(token, length)) continue;
    length += token.length;
    if (token === "[" || token === "{") depth++;
    if (token === "]" || token === "}") depth--;
    if (depth === 0) return length < text.length || /["'\]}]$/.test(text) ? length : undefined;
  }
  return undefined;
}

/** Repairs the value that `error` is about, if Compose might accept it. */
export function repairYaml(text: string, document: Document, { code, pos }: YAMLError): Repair | undefined {
  // Inside double quotes, \' is an apostrophe.
  if (code === "BAD_DQ_ESCAPE")
    return text.startsWith("\\'", pos[0])
      ? { text: text.slice(0, pos[0]) + text.slice(pos[0] + 1), end: -1 }
      : undefined;
  // The later lines of a quoted or bracketed value may have any indentation.
  const start = findOpening(document, pos[0]);
  const length = start === undefined ? undefined : measureValue(text.slice(start));
  if (start === undefined || length === undefined || start + length < pos[0]) return undefined;
  const margin = " ".repeat(start - text.lastIndexOf("\n", start));
  const value = text.slice(start, start + length);
  const repaired = text.slice(0, start) + value.replace(/\n[ \t]*/g, `\n${margin}`);
  const rest = text.slice(start + length);
  return { text: repaired + rest, end: repaired.length + `${rest}\n`.indexOf("\n") };
}
