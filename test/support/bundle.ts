import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { buildServer } from "../../scripts/package/server.ts";
import { packageFolder } from "../../server/host/folders.ts";
import { makeFolder } from "./session.ts";

/**
 * Bundles today's sources as a package does, and returns the main script, which starts several times sooner
 * than the sources.
 */
export async function bundleCli() {
  const folder = makeFolder({ "package.json": '{"type": "module"}' });
  symlinkSync(join(packageFolder, "node_modules"), join(folder, "node_modules"));
  await buildServer(join(folder, "server"));
  return join(folder, "server/main.js");
}
