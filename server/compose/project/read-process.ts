// The settings of a process that services and their hooks have in common.
import { posix } from "node:path";
import { fail, quote } from "../files/place.ts";
import { failExpecting, find, isSet, readMapping, readText, type Tree } from "../files/tree.ts";
import type { Service } from "./project.ts";
import type { Scope } from "./scope.ts";

export function readWorkingDir(tree: Tree): string {
  const path = readText(tree);
  return path.startsWith("/")
    ? posix.resolve(path)
    : failExpecting(tree, 'an absolute path, starting with "/"');
}

/** Reads the `environment` key. A name without a value takes the project's variable of that name. */
export function readVariables(owner: Tree, scope: Scope): Service["environment"] {
  const variables: Service["environment"] = new Map();
  for (const [name, tree] of readMapping(find(owner, "environment"))) {
    if (!/^[^=\0]+$/.test(name))
      fail(
        tree.place,
        `${quote(name)} is not the name of a variable. Write "NAME: value" or "- NAME=value".`,
      );
    variables.set(name, isSet(tree) ? readText(tree) : scope.variables.get(name));
  }
  return variables;
}
