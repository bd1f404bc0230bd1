import type { Tree } from "./tree.ts";

/**
 * Mappings merge key by key, lists join, and anything else is replaced. Compose has exceptions to this rule, but
 * `normalize` has already turned each of them into a mapping or an `override` tag.
 */
export function merge(base: Tree | undefined, over: Tree): Tree {
  if (!base || over.tag) return over;
  if (over.value === null) return base;
  if (Array.isArray(base.value) && Array.isArray(over.value))
    return { ...over, value: [...base.value, ...over.value] };
  if (!(base.value instanceof Map && over.value instanceof Map)) return over;
  const merged = new Map(base.value);
  for (const [key, value] of over.value) merged.set(key, merge(merged.get(key), value));
  return { value: merged, place: base.place };
}

/** Removes the values that are tagged `!reset`. Call it only after every merge that they apply to. */
export function dropResets(tree: Tree): Tree {
  const { value } = tree;
  if (Array.isArray(value))
    return { ...tree, value: value.filter((item) => item.tag !== "reset").map(dropResets) };
  if (!(value instanceof Map)) return tree;
  const kept = [...value].filter(([, child]) => child.tag !== "reset");
  return { ...tree, value: new Map(kept.map(([key, child]) => [key, dropResets(child)])) };
}
