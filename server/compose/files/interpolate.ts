import { maxDepth, maxValueLength } from "./limits.ts";
import { fail, type Notify, type Place, quote } from "./place.ts";

export type Variables = Pick<ReadonlyMap<string, string>, "get">;

/** Replaces `$NAME`, `${NAME}`, and `${NAME:-word}` with each of `-`, `+` and `?`. `$$` is a dollar sign. */
export function interpolate(template: string, variables: Variables, place: Place, notify: Notify): string {
  function failSyntax(text: string): never {
    return fail(
      place,
      `${quote(text)} is not a valid variable. Write \${NAME} or \${NAME:-default}, or $$ for a dollar sign.`,
    );
  }

  function lookUp(name: string): string {
    const value = variables.get(name);
    if (value === undefined)
      notify(
        place,
        `The variable ${name} is not set, so it is blank. Set it in .env, or write $$ for a dollar sign.`,
      );
    return value ?? "";
  }

  function expandBraces(body: string, depth: number): string {
    const [, name, colon, operator, word] =
      /^([a-z_]\w*)(?:(:?)([-+?])(.*))?$/is.exec(body) ?? failSyntax(`\${${body}}`);
    if (!operator) return lookUp(name);
    const value = variables.get(name);
    const present = value !== undefined && !(colon && value === "");
    if (operator === "+") return present ? expand(word, depth + 1) : "";
    if (present) return value;
    if (operator === "-") return expand(word, depth + 1);
    const reason = word ? ` (${expand(word, depth + 1)})` : "";
    return fail(place, `The variable ${name} needs a value${reason}. Set it in the environment or in .env.`);
  }

  function expand(text: string, depth: number): string {
    if (depth > maxDepth) fail(place, `Variables nest more than ${maxDepth} deep. Flatten them.`);
    const pattern = /\$(?:\$|\{|([a-z_]\w*))/gi;
    let result = "";
    let done = 0;
    for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
      result += text.slice(done, match.index);
      done = pattern.lastIndex;
      if (match[0] === "${") {
        const end = findClosingBrace(text, done) ?? failSyntax(text.slice(match.index));
        result += expandBraces(text.slice(done, end), depth);
        done = pattern.lastIndex = end + 1;
      } else {
        result += match[1] ? lookUp(match[1]) : "$";
      }
      if (result.length > maxValueLength)
        fail(place, "The value expands to more than 1 MiB. Move it into a file and mount that.");
    }
    return result + text.slice(done);
  }

  return expand(template, 0);
}

/** Finds the end of `${…}`. A default may hold pairs of braces, as JSON does. If they do not pair up, the last "}" ends it. */
function findClosingBrace(text: string, start: number): number | undefined {
  let open = 1;
  let last: number | undefined;
  for (let i = start; i < text.length && open > 0; i++) {
    if (text[i] === "{") open++;
    if (text[i] === "}") [open, last] = [open - 1, i];
  }
  return last;
}
