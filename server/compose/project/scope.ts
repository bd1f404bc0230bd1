import type { Reader } from "../files/env-file.ts";
import { fail, type Place, quote } from "../files/place.ts";
import { suggest } from "../files/suggest.ts";
import { find, findFilled, readBoolean, readMapping, readText, type Tree } from "../files/tree.ts";

/** What reading one service needs to know of the whole project. */
export interface Scope extends Reader {
  name: string;
  root: Tree;
  /** The names of the containers of each service that the profiles enable. */
  containers: Map<string, string[]>;
}

type Section = "networks" | "volumes" | "configs" | "secrets";

export function findDeclared(section: Section, name: string, place: Place, scope: Scope): Tree {
  const declared = readMapping(find(scope.root, section));
  const found = declared.get(name);
  if (found) return found;
  const guess = suggest(name, declared.keys(), "");
  const orPath = section === "volumes" ? `, or write "./${name}" for a host path` : "";
  const remedy = guess.startsWith("Did") ? guess : `Add it there${orPath}.`;
  return fail(place, `${quote(name)} is not declared under the top-level "${section}". ${remedy}`);
}

/**
 * Keys that declare the same `name` are one network or volume, which we call by the first of those keys. The name
 * itself is not used, since it may hold the project folder's name, which must not affect history.
 */
export function findFirstKey(section: Section, key: string, scope: Scope): string {
  const declared = readMapping(find(scope.root, section));
  const nameOf = (tree: Tree | undefined): unknown => findFilled(tree, "name")?.value;
  const name = nameOf(declared.get(key));
  return (name !== undefined && [...declared].find(([, tree]) => nameOf(tree) === name)?.[0]) || key;
}

export function isExternal(declaration: Tree | undefined): boolean {
  const external = find(declaration, "external");
  return external !== undefined && (external.value instanceof Map || readBoolean(external));
}

/** The service behind `NAME`, `service:NAME` or `container:NAME`. */
export function findServiceOf(reference: string, place: Place, scope: Scope): string {
  if (!reference.startsWith("container:")) return reference.replace(/^service:/, "");
  const name = reference.slice("container:".length);
  const owner = [...scope.containers].find(([, containers]) => containers.includes(name));
  return (
    owner?.[0] ??
    fail(place, `The container ${quote(name)} is not part of this project. Add it as a service.`)
  );
}

export function checkName(name: string, place: Place): string {
  if (/^(?!\.+$)[\w.-]{1,200}$/.test(name)) return name;
  return fail(place, `${quote(name)} is not a valid name. Use up to 200 letters, digits, ".", "_" and "-".`);
}

export function readName(tree: Tree): string {
  return checkName(readText(tree), tree.place);
}

/** Checks a name for /etc/hosts, which allows more characters than `checkName` does. */
export function checkHostName(name: string, place: Place): string {
  return /^[^\s#]{1,253}$/.test(name)
    ? name
    : fail(place, `${quote(name)} is not a valid host name. Write one word.`);
}
