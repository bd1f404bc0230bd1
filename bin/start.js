import { existsSync } from "node:fs";
import { basename } from "node:path";

/**
 * Runs the module that a process or a thread begins with: from its source in a checkout, and from the bundle
 * in a package, which has no sources. ENTRIES in scripts/package/server.ts lists those that are bundled.
 */
export async function start(path) {
  const source = new URL(`../${path}`, import.meta.url);
  if (!existsSync(source)) return import(`../dist/server/${basename(path, ".ts")}.js`);
  (await import("tsx/esm/api")).register({ tsconfig: false });
  return import(source.href);
}
