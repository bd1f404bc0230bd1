import type { HelpEntry, Output } from "../../protocol/output.ts";
import { declarations } from "../help-topics.ts";
import { describeBriefly } from "./inspect.ts";

/** Maps an object or prototype to the name of its interface in notebook.d.ts, and a method to `Interface.method`. */
const topics = new WeakMap<object, string>();

/**
 * Tells `help` which interface documents an object. That also covers the object's methods and what inherits
 * from it.
 */
export function documented<Value extends object>(value: Value, topic: string): Value {
  topics.set(value, topic);
  for (const [name, { value: member }] of Object.entries(Object.getOwnPropertyDescriptors(value))) {
    if (typeof member === "function" && !topics.has(member)) topics.set(member, `${topic}.${name}`);
  }
  return value;
}

export function findTopic(value: unknown): string | undefined {
  if (Object(value) !== value) return undefined;
  return topics.get(value as object) ?? findTopic(Object.getPrototypeOf(value));
}

export function listGlobals(): Output {
  const members = declarations.filter(({ kind }) => kind === "global").map(toEntry);
  const doc = "Blank lines separate cells, and a bare assignment is global. Try `help(x)` on any value.";
  return { kind: "help", title: "Notebook", doc, members };
}

export function explain(value: unknown, globals: object): Output {
  const [topic, memberName] = findTopic(value)?.split(".") ?? [];
  const type = declarations.find(({ kind, name }) => kind === "interface" && name === topic);
  if (type && !memberName)
    return { kind: "help", title: type.name, doc: type.doc, members: type.members.map(toEntry) };

  const entry =
    declarations.find(({ kind, name }) => kind === "global" && Reflect.get(globals, name) === value) ??
    type?.members.find(({ name }) => name === memberName);
  if (!entry) {
    const doc =
      "This is a plain JavaScript value. `print` shows it, and `help()` lists the notebook's globals.";
    return { kind: "help", title: describeBriefly(value), doc, members: [] };
  }
  const optionsType = /\w+(Options|Fields)\b/.exec(entry.signature)?.[0];
  const options = declarations.find(({ name }) => name === optionsType);
  return {
    kind: "help",
    title: entry.signature,
    doc: entry.doc,
    members: options?.members.map(toEntry) ?? [],
  };
}

function toEntry({ signature, doc }: HelpEntry): HelpEntry {
  return { signature, doc };
}
