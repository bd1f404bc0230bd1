// Finds the assertions in Python source. Tokens are enough for that, so any version's syntax is read.
import { type AssertionCall, findAssertionFunction } from "./call.ts";

interface Token {
  text: string;
  /** Its offset in the source. */
  at: number;
}

/** A comment, a string with its prefix, a name, or any other single character. A newline is a token too. */
const TOKEN =
  /#[^\n]*|\\\r?\n|[a-z]{0,2}(?:"""(?:\\.|[^\\])*?"""|'''(?:\\.|[^\\])*?'''|"(?:\\.|[^\\"\n])*"|'(?:\\.|[^\\'\n])*')|[\p{L}\p{N}_]+|[^ \t\r\f]/gisu;
const STRING = /^([a-z]{0,2})("""|'''|"|')(.*)\2$/is;
const ESCAPE = /\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U000[\da-fA-F]{5}|[0-7]{1,3}|.)/gs;
const ESCAPED: Record<string, string> = {
  ...{ "\n": "", "\\": "\\", "'": "'", '"': '"' },
  ...{ a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" },
};
/** The SDK's module, `antithesis.assertions`. Projects also keep copies of it in packages of their own. */
const MODULE = "assertions";

/** Splits the source into tokens. Inside brackets a newline does not end a statement, so it is dropped there. */
function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let depth = 0;
  for (const { 0: text, index: at } of source.matchAll(TOKEN)) {
    depth = Math.max(0, depth + findNesting(text));
    if (!/^[#\\]/.test(text) && (text !== "\n" || depth === 0)) tokens.push({ text, at });
  }
  return tokens;
}

function findNesting(text: string): number {
  return text.length > 1 ? 0 : Number("([{".includes(text)) - Number(")]}".includes(text));
}

function unescapeText(text: string): string {
  return text.replace(ESCAPE, (whole, code: string) => {
    if (/^[0-7]/.test(code)) return String.fromCodePoint(Number.parseInt(code, 8));
    return code.length > 1
      ? String.fromCodePoint(Number.parseInt(code.slice(1), 16))
      : (ESCAPED[code] ?? whole);
  });
}

/** The value of an expression that is nothing but string literals, which Python joins. */
function readLiteral(expression: string[]): string | undefined {
  const parts = expression
    .filter((text) => text !== "(" && text !== ")")
    .map((text) => {
      const [, prefix, , body] = STRING.exec(text) ?? [];
      if (body === undefined || /[bt]/i.test(prefix) || (/f/i.test(prefix) && /[{}]/.test(body)))
        return undefined;
      if (/r/i.test(prefix)) return body;
      // Characters that are named, as in \N{DASH}, would take Unicode's whole table.
      return body.includes("\\N{") ? undefined : unescapeText(body);
    });
  return parts.length > 0 && !parts.includes(undefined) ? parts.join("") : undefined;
}

/** The tokens of each argument of the call whose opening bracket is at `open`. */
function splitArguments(tokens: Token[], open: number): string[][] {
  const found: string[][] = [[]];
  for (let [index, depth] = [open + 1, 0]; index < tokens.length; index++) {
    const { text } = tokens[index];
    depth += findNesting(text);
    if (depth < 0) break;
    if (text === "," && depth === 0) found.push([]);
    else found[found.length - 1].push(text);
  }
  return found;
}

/** The names under which a file has imported the SDK's module, and its functions. */
function readImports(tokens: Token[]) {
  const modules = new Set<string>();
  const functions = new Map<string, string>();
  const code = tokens.map(({ text }) => (STRING.test(text) ? '""' : text)).join(" ");
  for (const [, from, names] of code.matchAll(/(?:\bfrom ([^\n;]+?) )?\bimport ([^\n;]+)/g)) {
    for (const item of names.replace(/[()]/g, "").split(",")) {
      const [path, alias] = item.split(" as ").map((part) => part.trim());
      const name = path.split(" ").at(-1) as string;
      if (from?.split(" ").at(-1) === MODULE) functions.set(alias ?? name, name);
      else if (name === MODULE) modules.add(alias ?? name);
      // The package itself may give access to its module.
      else if (!from && path === "antithesis") modules.add(MODULE);
    }
  }
  return { modules, functions };
}

export function scanPython(given: string): AssertionCall[] {
  if (!given.includes("antithesis") && !given.includes(MODULE)) return [];
  const source = given.replaceAll("\r\n", "\n");
  const tokens = tokenize(source);
  const { modules, functions } = readImports(tokens);

  /** The SDK's own name for the function that the token at `index` names, if it may be one of the SDK's. */
  function findName(index: number): string | undefined {
    const [owner, before, name] = [2, 1, 0].map((back) => tokens[index - back]?.text);
    if (before === ".") return modules.has(owner) ? name : undefined;
    if (before === "def") return undefined;
    return functions.get(name) ?? (functions.has("*") ? name : undefined);
  }

  return tokens.flatMap(({ at }, index): AssertionCall[] => {
    const name = tokens[index + 1]?.text === "(" ? findName(index) : undefined;
    const called = name && /^[a-z]/.test(name) && findAssertionFunction(name);
    if (!called) return [];
    const all = splitArguments(tokens, index + 1);
    const named = all.find(([first, second]) => first === "message" && second === "=");
    const message = readLiteral(named?.slice(2) ?? all[called.messageAt] ?? []);
    return [{ type: called.type, message, place: `${source.slice(0, at).split("\n").length}` }];
  });
}
