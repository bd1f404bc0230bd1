import { inputError } from "../arguments.ts";
import { describeBriefly } from "../inspect.ts";

/** Marks where an interpolated value goes in a script. Bash cannot hold a NUL, so no real script contains it. */
export const HOLE = "\0";

/** Text, or the words of an array. */
export type Value = string | string[];

/** The quotes that surround a place in a script. `ansi` is `$'…'`, and `heredoc` is an unquoted here-document. */
export type Quotes = "none" | "double" | "single" | "ansi" | "heredoc";

/**
 * Marks a place whose text bash evaluates. "arithmetic" allows only whole numbers there, and "name" also
 * plain names.
 */
export type Restriction = "arithmetic" | "name";

/** Matches text that needs no escaping inside any kind of quotes. */
const INERT = /^[\w@%+=:,./-]+$/;

export function joinWords(value: Value): string {
  return typeof value === "string" ? value : value.join(" ");
}

export function restrict(value: Value, restriction: Restriction): string {
  const text = joinWords(value);
  if (/^-?\d+$/.test(text) || (restriction === "name" && /^\w+$/.test(text))) return text;
  const allowed = restriction === "name" ? "a whole number or a plain name" : "a whole number";
  throw inputError(
    `Bash would evaluate ${describeBriefly(text)} as an expression where this fragment puts it. Only ${allowed} may stand there.`,
  );
}

/** Quotes text for a place inside `quotes`. The same quotes are still open after the result. */
export function quoteLiteral(text: string, quotes: Exclude<Quotes, "heredoc">): string {
  if (quotes !== "none" && INERT.test(text)) return text;
  // Bash uses \x01 and \x7f as internal markers and can mangle literal ones, so control characters are escaped.
  if (/(?![\n\t])\p{Cc}/u.test(text)) return stepOut(quoteAnsi(text), quotes);
  const escaped = text.replace(/["$\\`]/g, "\\$&");
  if (quotes === "none") return `"${escaped}"`;
  if (quotes === "double") return escaped;
  if (quotes === "single") return text.replaceAll("'", "'\\''");
  return quoteAnsi(text).slice(2, -1);
}

/** Refers to a variable from a place inside `quotes`. The same quotes are still open after the result. */
export function quoteVariable(name: string, quotes: Quotes): string {
  return quotes === "double" || quotes === "heredoc" ? `\${${name}}` : stepOut(`"$${name}"`, quotes);
}

/** Quotes text as `$'…'`, on a single line. */
export function quoteAnsi(text: string): string {
  const toEscape = (character: string) => {
    if (character === "\n") return "\\n";
    const code = character.charCodeAt(0);
    if (code > 0x7f) return character;
    return character === "\\" || character === "'"
      ? `\\${character}`
      : `\\x${code.toString(16).padStart(2, "0")}`;
  };
  return `$'${text.replace(/[\\'\p{Cc}]/gu, toEscape)}'`;
}

/** Closes the open quotes, writes `word`, and opens the quotes again. */
export function stepOut(word: string, quotes: Exclude<Quotes, "heredoc">): string {
  if (quotes === "none") return word;
  return quotes === "double" ? `"${word}"` : `'${word}${quotes === "ansi" ? "$'" : "'"}`;
}
