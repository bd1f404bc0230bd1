import { closeHeredocs, type Heredoc, openHeredoc } from "./heredoc.ts";
import { HOLE, joinWords, type Quotes, type Restriction, type Value } from "./quote.ts";
import { type Script, Writer, writePrelude } from "./writer.ts";

// A value needs different quoting in different parts of a script, so this file follows bash's syntax just far enough
// to know what surrounds each hole (the place of a value). For the value `it's`:
//
//   echo HOLE      becomes  echo "it's"
//   echo 'HOLE'    becomes  echo 'it'\''s'
//   echo $((HOLE)) is refused, because bash would evaluate the value
//
// A `scan` function copies one construct to the output. A `take` function does so only if that construct comes next.

const WORD = String.raw`(?:"[^"]*"|'[^']*'|[^\s"'])+`;
const COMPARISON = "-(?:eq|ne|lt|le|gt|ge)";
/** Inside [[ ]], bash evaluates both sides of a numeric comparison, and the name after -v. */
const COMPARED = new RegExp(String.raw`(?<=\s${COMPARISON}\s+)|(?=${WORD}\s+${COMPARISON}\s)`, "y");
const TESTED_NAME = /(?<=\s-v\s+)/y;
const COMMAND_START = /(?<=(?:^|[\n;&|(){!`]|\b(?:if|then|else|elif|while|until|do|time))[ \t]*)/y;
const ASSIGNMENT = /[\w\0]+(?:\[[^\n]*?\])?\+?=/y;
const ASSIGNED_ELEMENT = /[\w\0]*\[(?:[^[\]\n]|\[[^\]\n]*\])*\]\+?=/y;
const WORD_END = /[ \t\n;&|<>()]|$/y;

/** Fills each hole so that bash reads exactly the text of its value. */
export function renderScript(text: string, values: Value[]): string {
  if (values.length === 0) return text;
  const script: Script = { values: [...values], variables: new Map(), depth: 0, doubtful: false };
  const body = rewrite(script, text, scanCommands);
  return writePrelude(script) + body;
}

function rewrite(script: Script, text: string, scan: (writer: Writer) => void): string {
  const writer = new Writer(script, text);
  scan(writer);
  return writer.output;
}

/** Scans to the end of the text, or in a substitution to the parenthesis that closes it. */
function scanCommands(writer: Writer, inSubstitution = false): void {
  const heredocs: Heredoc[] = [];
  let parentheses = 0;
  let cases = 0;
  let within: "[[" | "let" | undefined;

  while (!writer.done) {
    if (writer.take(/[ \t]+|\\\n|<<</y)) continue;
    const heredoc = openHeredoc(writer);
    if (heredoc) {
      heredocs.push(heredoc);
    } else if (writer.take(/\n/y)) {
      closeHeredocs(writer, heredocs.splice(0), (body) => rewrite(writer.script, body, scanHeredoc));
      if (within === "let") within = undefined;
    } else if (writer.peek(/#/y)) {
      scanComment(writer);
    } else if (within !== "[[" && takeArithmetic(writer, /\(\(/y)) {
      // That was a whole arithmetic command.
    } else if (writer.take(/\(/y)) {
      parentheses++;
    } else if (writer.take(/\)/y)) {
      // In a case statement, an unmatched parenthesis ends a pattern.
      if (parentheses > 0) parentheses--;
      else if (inSubstitution && cases === 0) return;
    } else if (writer.take(/[;&|]/y)) {
      if (within === "let") within = undefined;
    } else if (!writer.take(/[<>]/y)) {
      const keyword = writer.peek(/(?:case|esac|let|\[\[|\]\])(?=[\s;&|)]|$)/y)?.[0];
      const command = keyword && writer.peek(COMMAND_START) ? keyword : undefined;
      scanWord(writer, findRestriction(writer, within));
      if (keyword === "]]") within = undefined;
      if (command === "[[" || command === "let") within = command;
      if (command === "case") cases++;
      if (command === "esac" && cases > 0) cases--;
      if (keyword === "case" && inSubstitution) writer.script.doubtful = true;
    }
  }
}

function findRestriction(writer: Writer, within: "[[" | "let" | undefined): Restriction | undefined {
  if (within === "let" || (within === "[[" && writer.peek(COMPARED))) return "arithmetic";
  return within === "[[" && writer.peek(TESTED_NAME) ? "name" : undefined;
}

function scanWord(writer: Writer, restriction: Restriction | undefined): void {
  // In an assignment an array is joined into one word. Otherwise bash would run its second word as a command.
  const oneWord = Boolean(writer.peek(ASSIGNMENT));
  const scan = () => {
    if (writer.peek(ASSIGNED_ELEMENT)) {
      while (!writer.take(/\[/y)) writer.step("none");
      writer.nested("name", () => scanBracketed(writer, "[", "]"));
    }
    while (!writer.peek(WORD_END))
      if (!takeQuoted(writer) && !takeExpansion(writer, "none")) writer.step("none", oneWord);
  };
  if (restriction) writer.nested(restriction, scan);
  else scan();
}

function scanComment(writer: Writer): void {
  const comment = writer.peek(/[^\n]*/y)?.[0] ?? "";
  const harmless = () => joinWords(writer.takeValue()).replace(/[^\w @%+=:,./-]/g, "?");
  writer.replace(comment, comment.replaceAll(HOLE, harmless));
}

function scanHeredoc(writer: Writer): void {
  writer.nested(undefined, () => {
    while (!writer.done) if (!takeExpansion(writer, "heredoc")) writer.step("heredoc");
  });
}

function takeQuoted(writer: Writer): boolean {
  const opening = writer.take(/\$?['"]/y);
  if (!opening) return false;
  const quotes = opening === "'" ? "single" : opening === "$'" ? "ansi" : "double";
  while (!writer.done && !writer.take(quotes === "double" ? /"/y : /'/y)) {
    if (quotes !== "double" || !takeExpansion(writer, quotes)) writer.step(quotes);
  }
  return true;
}

function takeExpansion(writer: Writer, quotes: Quotes): boolean {
  if (writer.take(/\$\$/y) || takeArithmetic(writer, /\$\(\(/y)) return true;
  if (writer.take(/\$\(/y)) writer.nested(undefined, () => scanCommands(writer, true));
  else if (writer.take(/\$\[/y)) writer.nested("arithmetic", () => scanBracketed(writer, "[", "]"));
  else if (writer.take(/\$\{/y)) scanParameter(writer, quotes);
  else if (writer.peek(/`/y)) scanBackticks(writer, quotes);
  else return false;
  return true;
}

/** Copies an arithmetic expression. As in bash, a (( that is not closed by )) opens two subshells instead. */
function takeArithmetic(writer: Writer, opening: RegExp): boolean {
  const match = writer.peek(opening)?.[0];
  if (!match) return false;
  let index = writer.position + match.length;
  for (let depth = 1; depth > 0 && index < writer.text.length; index++) {
    depth += Number(writer.text[index] === "(") - Number(writer.text[index] === ")");
  }
  if (writer.text[index] !== ")" && index < writer.text.length) {
    writer.script.doubtful = true;
    return false;
  }
  writer.take(opening);
  writer.nested("arithmetic", () => scanBracketed(writer, "(", ")"));
  writer.take(/\)/y);
  return true;
}

/** Scans through the bracket that closes the opening bracket just copied. */
function scanBracketed(writer: Writer, open: string, close: string): void {
  for (let depth = 1; depth > 0 && !writer.done; ) {
    if (takeQuoted(writer) || takeExpansion(writer, "none")) continue;
    depth += Number(writer.text[writer.position] === open) - Number(writer.text[writer.position] === close);
    writer.step("none");
  }
}

/** Scans the rest of a ${…} whose opening has been copied. */
function scanParameter(writer: Writer, quotes: Quotes): void {
  const outer = writer.script.restriction;
  writer.take(/[#!](?=[\w\0@*])/y);
  writer.nested("name", () => {
    if (!writer.take(/[@*#?$!-]/y)) while (writer.peek(/[\w\0]/y)) writer.step("none");
    if (writer.take(/\[/y)) scanBracketed(writer, "[", "]");
  });
  const substitutes = writer.take(/:?[-=+?]/y);
  // Between double quotes, single quotes in the word of ${x:-word} are ordinary characters.
  const plainQuotes = substitutes && quotes !== "none";
  writer.nested(!substitutes && writer.peek(/:/y) ? "arithmetic" : outer, () => {
    while (!writer.done && !writer.take(/\}/y)) {
      if (plainQuotes && writer.take(/'/y)) writer.script.doubtful = true;
      else if (!takeQuoted(writer) && !takeExpansion(writer, plainQuotes ? quotes : "none"))
        writer.step("none", true);
    }
  });
}

/** Bash removes one layer of backslashes from what is between backticks, and then reads it as a script. */
function scanBackticks(writer: Writer, quotes: Quotes): void {
  const [whole, inner, closing] = writer.peek(/`((?:\\.|[^`])*)(`?)/sy) as RegExpExecArray;
  let written = whole;
  if (inner.includes(HOLE)) {
    const commands = inner.replace(quotes === "double" ? /\\([$\\`"])/g : /\\([$\\`])/g, "$1");
    writer.nested(undefined, () => {
      written = `\`${rewrite(writer.script, commands, scanCommands).replace(/[\\`]/g, "\\$&")}${closing}`;
    });
  }
  writer.replace(whole, written);
}
