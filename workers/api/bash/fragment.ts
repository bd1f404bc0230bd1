// biome-ignore-all lint/suspicious/noTemplateCurlyInString: messages here show templates
import type { Backend } from "../../backend.ts";
import { aBoolean, aDuration, inputError, optional, readOptions } from "../arguments.ts";
import { aContainer } from "../container.ts";
import { documented } from "../help.ts";
import { describeBriefly } from "../inspect.ts";
import { aBranch, MOVE } from "../moment.ts";
import { Process } from "../process.ts";
import { DEFAULT_TIMEOUT } from "../time.ts";
import { VIEW, type View } from "../view.ts";
import { HOLE, type Value } from "./quote.ts";
import { renderScript } from "./scan.ts";

/**
 * A script with a `HOLE` for each value. Values are quoted only once fragments are joined, as quoting needs
 * context.
 */
interface Template {
  text: string;
  values: Value[];
}

const TEMPLATE = Symbol("template");

class BashFragment {
  readonly #backend: Backend;
  readonly #template: Template;

  constructor(backend: Backend, template: Template) {
    this.#backend = backend;
    this.#template = template;
  }

  get script(): string {
    return renderScript(this.#template.text, this.#template.values);
  }

  run(options: unknown): Process {
    const readers = {
      container: aContainer,
      branch: aBranch,
      timeout: optional(aDuration),
      privileged: optional(aBoolean),
    };
    const { container, branch, privileged, timeout = DEFAULT_TIMEOUT } = readOptions("run", options, readers);
    const { script } = this;
    const { moment, ...result } = this.#backend.call("run", {
      moment: branch.end.id,
      container,
      script,
      timeout,
      ...(privileged && { privileged }),
    });
    branch[MOVE](moment);
    return new Process(this.#backend, { ...result, script, branch });
  }

  run_in_background(options: unknown): Process {
    const { container, branch, privileged } = readOptions("run_in_background", options, {
      container: aContainer,
      branch: aBranch,
      privileged: optional(aBoolean),
    });
    const { script } = this;
    const { moment, process } = this.#backend.call("start", {
      moment: branch.end.id,
      container,
      script,
      ...(privileged && { privileged }),
    });
    branch[MOVE](moment);
    return new Process(this.#backend, { process, script, branch });
  }

  toString(): string {
    return this.script;
  }

  toJSON(): string {
    return this.script;
  }

  get [Symbol.toStringTag](): string {
    return "BashFragment";
  }

  get [TEMPLATE](): Template {
    return this.#template;
  }

  [VIEW](): View {
    const text = `bash\`${this.script.replace(/`|\$\{/g, "\\$&")}\``;
    return { render: () => ({ kind: "value", value: text, text }) };
  }
}

documented(BashFragment.prototype, "BashFragment");

export function createFragment(backend: Backend, strings: unknown, values: unknown[]): BashFragment {
  const raw: unknown = Object(strings).raw;
  if (!Array.isArray(raw)) {
    throw inputError(
      "bash is a template tag: write bash`ls /`. To run a script held in a string, write bash`eval ${script}`.",
    );
  }
  const template: Template = { text: "", values: [] };
  for (const [index, literal] of raw.entries()) {
    // A doubled backslash is matched as a pair, so that its second half cannot escape the next character.
    template.text += checkText(literal).replace(/\\(`|\$\{)|\\\\/g, (pair, escaped) => escaped ?? pair);
    if (index < values.length) append(template, values[index]);
  }
  return new BashFragment(backend, template);
}

function append(template: Template, value: unknown): void {
  const items = Array.isArray(value) ? value.flat(Infinity) : undefined;
  if (value instanceof BashFragment) {
    template.text += value[TEMPLATE].text;
    template.values.push(...value[TEMPLATE].values);
  } else if (items?.some((item) => item instanceof BashFragment)) {
    for (const [index, item] of items.entries()) {
      if (index > 0) template.text += " ";
      append(template, item);
    }
  } else {
    template.text += HOLE;
    template.values.push(items ? items.map(toText) : toText(value));
  }
}

function toText(value: unknown): string {
  if (["string", "number", "bigint", "boolean"].includes(typeof value)) return checkText(String(value));
  const advice =
    Object(value) === value
      ? "Pass one of its fields, or JSON.stringify it."
      : "For a variable of bash's own, write $name or \\${name}.";
  throw inputError(
    `A bash fragment takes strings, numbers, booleans, fragments and arrays of them, not ${describeBriefly(value)}. ${advice}`,
  );
}

function checkText(text: string): string {
  if (text.includes("\0"))
    throw inputError(
      "Bash cannot hold a NUL character. Pass such data as base64, and decode it in the script.",
    );
  if (/\p{Surrogate}/u.test(text))
    throw inputError(
      "This text holds half of a surrogate pair, which has no UTF-8 form. Was a string cut in the middle of an emoji?",
    );
  return text;
}
