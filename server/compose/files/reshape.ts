import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { describeOutOfBounds, isInBounds } from "./boundary.ts";
import { fail, quote } from "./place.ts";
import { isSet, readList, readMapping, readText, type Tree } from "./tree.ts";

export type Reshape = (tree: Tree) => Tree;

export function resolveHostPath(tree: Tree, folder: string): string {
  const path = readText(tree);
  if (path === "") fail(tree.place, "The path is blank. Write one, or set the variable that it comes from.");
  if (/^([a-z]:[\\/]|\\\\|\.\.?\\)/i.test(path)) {
    fail(tree.place, `${quote(path)} is a Windows path. Write it with "/", relative to the compose file.`);
  }
  const absolute = /^~(\/|$)/.test(path) ? join(homedir(), path.slice(1)) : resolve(folder, path);
  return isInBounds(absolute) ? absolute : fail(tree.place, describeOutOfBounds(quote(path)));
}

/** Makes a mapping of `fields` that stands in for `short`, with the same place and tag. */
export function spellOut(short: Tree, fields: Record<string, Tree["value"] | undefined>): Tree {
  const value = new Map<string, Tree>();
  for (const [key, field] of Object.entries(fields)) {
    if (field !== undefined) value.set(key, { value: field, place: short.place });
  }
  return { value, place: short.place, tag: short.tag };
}

/** Reshapes the named keys of a mapping, where they have a value. */
export function reshapeKeys(tree: Tree, reshapes: Record<string, Reshape>): Tree {
  return reshapeValues(tree, (child, key) =>
    isSet(child) && Object.hasOwn(reshapes, key) ? reshapes[key](child) : child,
  );
}

export function reshapeValues(tree: Tree, reshape: (child: Tree, key: string) => Tree): Tree {
  if (!isSet(tree)) return tree;
  const entries = [...readMapping(tree)];
  return {
    ...tree,
    value: new Map(entries.map(([key, child]) => [key, child.tag === "reset" ? child : reshape(child, key)])),
  };
}

export function reshapeItems(tree: Tree, reshape: Reshape): Tree {
  return {
    ...tree,
    value: readList(tree)
      .filter((item) => item.tag !== "reset")
      .map(reshape),
  };
}

/** Turns a list into a mapping, so that entries with one key replace each other. */
export function keyItems(tree: Tree, toEntry: (item: Tree) => [string, Tree]): Tree {
  return {
    ...tree,
    value: new Map(
      readList(tree)
        .filter((item) => item.tag !== "reset")
        .map(toEntry),
    ),
  };
}

/** Tags a value so that it replaces an earlier file's value, and is not merged with it. */
export function replaceWhole(tree: Tree): Tree {
  return { ...tree, tag: tree.tag ?? "override" };
}

/** Turns text into a list with that one item, and leaves anything else as it is. */
export function toList(tree: Tree): Tree {
  return typeof tree.value === "string"
    ? { ...tree, value: [{ value: tree.value, place: tree.place }] }
    : tree;
}

/** Turns a list of `NAME=value` into a mapping. Even a name without a value replaces an earlier file's value. */
export function toPairs(tree: Tree): Tree {
  if (tree.value instanceof Map) return reshapeValues(tree, replaceWhole);
  return keyItems(tree, (item) => {
    if (item.value instanceof Map)
      fail(
        item.place,
        'Write "- NAME=value", in quotes if it contains ": ", or "NAME: value" without the dash.',
      );
    const [name, ...rest] = readText(item).split("=");
    return [name, { value: rest.length > 0 ? rest.join("=") : null, place: item.place, tag: "override" }];
  });
}
