import { MultiverseError } from "../protocol/errors.ts";
import type { CompiledCell } from "./compile.ts";

/** The globals of one evaluation. */
export interface Scope {
  /** The object in which cells look up every name that they do not declare. */
  proxy: object;
  values: Map<string, unknown>;
  /**
   * Makes reading these names an error until they are set again, because the cell that should set them did not. `fate`
   * completes "the cell that sets it …".
   */
  invalidate(names: string[], fate: string): void;
}

export function createScope(builtins: Record<string, unknown>, cells: CompiledCell[]): Scope {
  const values = new Map(Object.entries(builtins));
  const fates = new Map<string, string>();
  const assigned = new Set(cells.flatMap(({ names }) => [...names.assigned, ...names.shared]));
  const probed = new Set(cells.flatMap(({ names }) => names.probed));

  function read(name: string | symbol, mustExist: boolean): unknown {
    if (typeof name === "symbol") return undefined;
    const fate = fates.get(name);
    if (fate !== undefined) {
      throw new MultiverseError("input", `This needs \`${name}\`, but the cell that sets it ${fate}.`);
    }
    if (values.has(name)) return values.get(name);
    if (mustExist && !(name in globalThis) && !probed.has(name))
      throw new ReferenceError(`${name} is not defined`);
    return Reflect.get(globalThis, name);
  }

  function set(_: object, name: string | symbol, value: unknown): boolean {
    fates.delete(String(name));
    values.set(String(name), value);
    return true;
  }

  // The scope claims every name that any cell assigns to, so no assignment can change the real globals.
  // Other names, such as `JSON`, fall through to the real globals.
  const has = (_: object, name: string | symbol) => values.has(String(name)) || assigned.has(String(name));
  const deleteProperty = (_: object, name: string | symbol) => values.delete(String(name));
  values.set("globalThis", new Proxy({}, { set, deleteProperty, get: (_, name) => read(name, false) }));

  return {
    proxy: new Proxy({}, { has, set, deleteProperty, get: (_, name) => read(name, true) }),
    values,
    invalidate(names, fate) {
      for (const name of names) fates.set(name, fate);
    },
  };
}
