import { interpolate, type Variables } from "./interpolate.ts";
import { addToTally, type Tally } from "./limits.ts";
import { fail, type Notify, type Place } from "./place.ts";
import { notUnicode, readTextFile } from "./text.ts";

/** What reading any file of a project needs. */
export interface Reader {
  variables: Variables;
  tally: Tally;
  notify: Notify;
  /** Hears of each file that is read. */
  onRead?(path: string): void;
}

export interface EnvFile {
  path: string;
  named_at?: Place;
  /** Whether values are taken as they stand, quotes and dollar signs included. By default they are not. */
  raw?: boolean;
}

/** Later files win, and may use the variables of earlier ones. */
export function readEnvFiles(files: EnvFile[], reader: Reader): Map<string, string> {
  const values = new Map<string, string>();
  for (const { path } of files) reader.onRead?.(path);
  // As in Compose, a comment may be in any code page.
  for (const file of files) parseEnvFile(readTextFile(file.path, file.named_at, true), file, reader, values);
  return values;
}

export function parseEnvFile(
  text: string,
  file: EnvFile,
  reader: Reader,
  values = new Map<string, string>(),
): Map<string, string> {
  const variables: Variables = { get: (name) => reader.variables.get(name) ?? values.get(name) };
  const lines = text.split("\n");
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index].trimStart();
    if (line === "" || line.startsWith("#")) continue;
    const place = { file: file.path, line: index + 1, key: "" };
    if (/^[^=:]*\uFFFD/.test(line)) fail(place, notUnicode);
    const [, name, rest] =
      /^(?:export\s+)?([\p{L}\p{M}\p{N}_.[\]-]+)\s*(?:[=:](.*))?$/su.exec(line) ??
      fail(place, "Expected NAME=value, with no spaces or symbols in the name. Start a comment with #.");
    let value: string | undefined;
    if (rest === undefined || file.raw) {
      value = rest ?? variables.get(name);
    } else if (/^\s*["']/.test(rest)) {
      const quoted = readQuoted(rest.trimStart(), lines, index, place);
      index = quoted.last_index;
      value = interpolate(quoted.template, variables, place, reader.notify);
    } else {
      value = interpolate(rest.trim().split(" #")[0].trimEnd(), variables, place, reader.notify);
    }
    if (value === undefined) continue;
    if (value.includes("\uFFFD")) fail(place, notUnicode);
    if (value.includes("\0")) fail(place, "The value contains a NUL character. Remove it.");
    addToTally(reader.tally, "characters", name.length + value.length, place);
    values.set(name, value);
  }
  return values;
}

const escapes: Record<string, string> = {
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
  $: "$$",
  '"': '"',
  "\\": "\\",
};

function unescapeDouble(body: string): string {
  return body.replace(/\\(?:0([0-3][0-7]{2})|(.))/gs, (whole, octal, letter) =>
    octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (escapes[letter] ?? whole),
  );
}

function unescapeSingle(body: string): string {
  return body.replace(/\\./gs, (whole) => (whole === "\\'" ? "'" : whole)).replaceAll("$", () => "$$");
}

/** Reads a quoted value, which may span lines. Gives its text, ready to interpolate, and the index of its last line. */
function readQuoted(
  first: string,
  lines: string[],
  start: number,
  place: Place,
): { template: string; last_index: number } {
  const mark = first[0];
  const parts: string[] = [];
  for (let index = start; index < lines.length; index++) {
    const line = index === start ? first.slice(1) : lines[index];
    let end = 0;
    while (end < line.length && line[end] !== mark) end += line[end] === "\\" ? 2 : 1;
    parts.push(line.slice(0, end));
    if (end >= line.length) continue;
    if (!/^\s*(#|$)/.test(line.slice(end + 1))) {
      fail(
        place,
        `Text follows the closing quote on line ${index + 1}. Write \\${mark} for a quote inside the value.`,
      );
    }
    const body = parts.join("\n");
    return { template: mark === '"' ? unescapeDouble(body) : unescapeSingle(body), last_index: index };
  }
  return fail(place, `The quote that opens this value is never closed. Add the closing ${mark}.`);
}
