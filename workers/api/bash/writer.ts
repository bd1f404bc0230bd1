import {
  HOLE,
  joinWords,
  type Quotes,
  quoteAnsi,
  quoteLiteral,
  quoteVariable,
  type Restriction,
  restrict,
  stepOut,
  type Value,
} from "./quote.ts";

/** The state that all writers of one script share. Here-documents and backticks get writers of their own. */
export interface Script {
  /** The values whose holes are still to come. */
  values: Value[];
  /** Maps each value that is passed in a variable to that variable's name. */
  variables: Map<string, string>;
  /** How many substitutions and here-documents are open. */
  depth: number;
  /** True after syntax that the scanner might misread. From then on, every value is passed in a variable. */
  doubtful: boolean;
  /** Which values are allowed at the current position. By default, any. */
  restriction?: Restriction;
}

/**
 * Copies a text, and fills its holes. In plain places a value is written as a literal, for people to read.
 * Anywhere else it goes through a variable, so that even a misread context cannot turn it into code.
 */
export class Writer {
  readonly script: Script;
  readonly text: string;
  position = 0;
  output = "";

  constructor(script: Script, text: string) {
    this.script = script;
    this.text = text;
  }

  get done(): boolean {
    return this.position >= this.text.length;
  }

  /** Matches a sticky pattern at the current position, without moving on. */
  peek(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.position;
    return pattern.exec(this.text);
  }

  /** Copies what a sticky pattern matches at the current position. The pattern must not match a hole. */
  take(pattern: RegExp): string | undefined {
    const match = this.peek(pattern)?.[0];
    if (match !== undefined) this.replace(match, match);
    return match;
  }

  replace(read: string, written: string): void {
    this.position += read.length;
    this.output += written;
  }

  /** Copies one character or escape, or fills one hole. */
  step(quotes: Quotes, oneWord = false): void {
    if (this.text[this.position] === HOLE) this.replace(HOLE, this.#fill(quotes, oneWord));
    else if (quotes === "single") this.take(/./sy);
    // A lone $ or \ before a value is escaped, so that it cannot combine with the value.
    else if (quotes !== "ansi" && this.peek(/\$\0/y)) this.replace("$", "\\$");
    else if (this.peek(/\\\0/y)) this.replace("\\", "\\\\");
    else this.take(/\\.|./sy);
  }

  takeValue(): Value {
    return this.script.values.shift() ?? "";
  }

  /** Runs `scan` one level deeper, with `restriction` on the values that it meets. */
  nested(restriction: Restriction | undefined, scan: () => void): void {
    const outer = this.script.restriction;
    this.script.restriction = restriction;
    this.script.depth++;
    scan();
    this.script.depth--;
    this.script.restriction = outer;
  }

  #fill(quotes: Quotes, oneWord: boolean): string {
    const value = this.takeValue();
    if (this.script.restriction) return restrict(value, this.script.restriction);
    const words = Array.isArray(value) && quotes === "none" && !oneWord ? value : [joinWords(value)];
    return words.map((word) => this.#write(word, quotes)).join(" ");
  }

  #write(text: string, quotes: Quotes): string {
    const before = this.text.slice(Math.max(this.position - 256, 0), this.position);
    const joinsName = /[$~][\w\0]*$/.test(before);
    // A number stays unquoted so that {1..N} works, except before < or >, where it would name a file descriptor.
    if (quotes === "none" && /^-?\d+$/.test(text) && !joinsName && !this.peek(/[\d\0]*[<>]/y)) return text;
    if (quotes === "heredoc" || this.script.depth > 0 || this.script.doubtful) {
      return quoteVariable(this.#nameVariable(text), quotes);
    }
    // Separate quotes keep the value from continuing a variable's name, or an escape such as \x4.
    const apart = quotes === "ansi" || (quotes === "double" && joinsName);
    return apart ? stepOut(quoteLiteral(text, "none"), quotes) : quoteLiteral(text, quotes);
  }

  #nameVariable(text: string): string {
    const { variables } = this.script;
    // The hash keeps a script that is given to `eval` from overwriting the variables of the one around it.
    const name = variables.get(text) ?? `_value${variables.size + 1}_${hash(text)}`;
    variables.set(text, name);
    return name;
  }
}

/** Sets the script's variables on its first line, so that the line numbers in bash's errors stay right. */
export function writePrelude({ variables }: Script): string {
  return [...variables].map(([text, name]) => `${name}=${quoteAnsi(text)}; `).join("");
}

/** The 32-bit FNV-1a hash, in base 36. */
function hash(text: string): string {
  let bits = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    bits = Math.imul(bits ^ text.charCodeAt(index), 0x01000193);
  return (bits >>> 0).toString(36);
}
