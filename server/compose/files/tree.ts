import { fail, type Place, quote } from "./place.ts";
import { suggest } from "./suggest.ts";

/** A YAML value that remembers where it was written. Scalars are text until a reader asks for more. */
export interface Tree {
  value: null | string | Tree[] | Mapping;
  place: Place;
  /** Set if the value was written as a number without quotes. `value` is then its decimal form. */
  is_number?: boolean;
  /** Set if the value names a variable that an included project defines, to that variable's value. */
  variable?: string;
  /** `reset` removes an earlier file's value, and `override` replaces it whole. By default the two are merged. */
  tag?: "reset" | "override";
}

export type Mapping = Map<string, Tree>;

export function isSet(tree: Tree | undefined): tree is Tree {
  return tree !== undefined && tree.value !== null;
}

function describeValue({ value }: Tree): string {
  if (value === null) return "nothing";
  if (typeof value === "string") return quote(value);
  return Array.isArray(value) ? "a list" : "a mapping";
}

export function failExpecting(tree: Tree, expected: string): never {
  return fail(tree.place, `Expected ${expected}, but found ${describeValue(tree)}.`);
}

export function readMapping(tree: Tree | undefined): Mapping {
  if (!isSet(tree)) return new Map();
  return tree.value instanceof Map ? tree.value : failExpecting(tree, 'a mapping ("key: value" lines)');
}

export function readList(tree: Tree | undefined): Tree[] {
  if (!isSet(tree)) return [];
  return Array.isArray(tree.value) ? tree.value : failExpecting(tree, 'a list ("- item" lines)');
}

/** The value under a chain of keys, unless it is missing or empty. */
export function find(tree: Tree | undefined, ...keys: string[]): Tree | undefined {
  const found = keys.reduce((parent, key) => readMapping(parent).get(key), tree);
  return isSet(found) ? found : undefined;
}

export function need(tree: Tree, key: string): Tree {
  return find(tree, key) ?? fail(tree.place, `The key "${key}" is missing. Add it.`);
}

/** Reads the value under a key, if there is one. */
export function readKey<T>(tree: Tree | undefined, key: string, read: (tree: Tree) => T): T | undefined {
  const found = find(tree, key);
  return found && read(found);
}

/** Like `find`, but blank text also counts as missing, since an unset variable leaves a setting blank. */
export function findFilled(tree: Tree | undefined, ...keys: string[]): Tree | undefined {
  const found = find(tree, ...keys);
  return found?.value === "" ? undefined : found;
}

export function readText(tree: Tree): string {
  if (typeof tree.value === "string") return tree.value;
  return failExpecting(tree, tree.value instanceof Map ? 'text (in quotes, if it contains ": ")' : "text");
}

export function readBoolean(tree: Tree): boolean {
  const text = typeof tree.value === "string" ? tree.value : "";
  if (/^(true|yes|y|on)$/i.test(text)) return true;
  return /^(false|no|n|off)$/i.test(text) ? false : failExpecting(tree, "true or false");
}

export function readChoice<T extends string>(tree: Tree, choices: readonly T[]): T {
  const text = readText(tree);
  const choice = choices.find((name) => name === text);
  return choice ?? fail(tree.place, `${quote(text)} is not a valid value. ${suggest(text, choices)}`);
}

export function countValues({ value }: Tree): number {
  if (value === null || typeof value === "string") return 1;
  return [...value.values()].reduce((sum, child) => sum + countValues(child), 1);
}
