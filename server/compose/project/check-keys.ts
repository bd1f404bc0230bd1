import { fail, type Notify, type Place, quote } from "../files/place.ts";
import { suggest } from "../files/suggest.ts";
import { find, isSet, readMapping, type Tree } from "../files/tree.ts";
import { type Keys, projectKeys, SPARING_LABEL, serviceKeys } from "./keys.ts";

type Ignore = (key: string, reason: string, place: Place) => void;

/** Refuses unknown keys, and gives one notice for each key that has no effect, however many services use it. */
export function checkKeys(project: Tree, enabled: ReadonlyMap<string, Tree>, notify: Notify): void {
  const ignored = new Map<string, { reason: string; place: Place; owners: Set<string> }>();
  const ignoreFor =
    (owner: string): Ignore =>
    (key, reason, place) => {
      const entry = ignored.get(key) ?? { reason, place, owners: new Set() };
      ignored.set(key, entry);
      if (owner) entry.owners.add(owner);
    };
  walk(project, projectKeys, "", ignoreFor(""));
  for (const [name, service] of readMapping(find(project, "services"))) {
    walk(service, serviceKeys, "", enabled.has(name) ? ignoreFor(name) : () => {});
  }
  for (const [key, { reason, place, owners }] of ignored) {
    const where = owners.size > 0 ? ` (in ${[...owners].join(", ")})` : "";
    notify({ ...place, key: "" }, `${key}${where} has no effect: ${reason}.`);
  }
}

function walk(tree: Tree, keys: Keys, prefix: string, ignore: Ignore): void {
  const each = keys["*"];
  if (typeof each === "object") {
    const items = Array.isArray(tree.value) ? tree.value : readMapping(tree).values();
    // `normalize` has written everything else in its long form, but an `include` may still be a bare path.
    for (const item of items)
      if (prefix !== "include." || item.value instanceof Map) walk(item, each, prefix, ignore);
    return;
  }
  for (const [key, child] of readMapping(tree)) {
    const rule = Object.hasOwn(keys, key) ? keys[key] : undefined;
    if (rule === undefined) refuseUnknown(key, child, keys);
    else if (typeof rule === "object") walk(child, rule, `${prefix}${key}.`, ignore);
    else if (rule !== true && isSet(child) && !isOnlySparing(prefix + key, child))
      ignore(prefix + key, rule, child.place);
  }
}

function isOnlySparing(key: string, { value }: Tree): boolean {
  return key === "labels" && value instanceof Map && value.size === 1 && value.has(SPARING_LABEL);
}

function refuseUnknown(key: string, { place, value }: Tree, keys: Keys): void {
  // Other tools' `x-` keys are allowed. A misspelt `x-multiverse` is not, since its settings would be lost in silence.
  if (key.startsWith("x-") && !("x-multiverse" in keys && /^x-multi_?-?v[a-z]{2,5}$/i.test(key))) return;
  let remedy = suggest(key, Object.keys(keys), 'Remove it, or start its name with "x-".');
  if (keys !== serviceKeys && Object.hasOwn(serviceKeys, key)) {
    remedy = "It belongs directly inside a service: check its indentation.";
  } else if (keys === serviceKeys && (key === "debian" || key === "archive")) {
    remedy = `Write "x-multiverse: {${key}: …}".`;
  } else if (
    !remedy.startsWith("Did") &&
    value instanceof Map &&
    (value.has("image") || value.has("build"))
  ) {
    remedy = 'It looks like a service: put it directly under "services:".';
  }
  fail(place, `Unknown key ${quote(key)}. ${remedy}`);
}
