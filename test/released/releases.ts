import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { packageFolder } from "../../server/host/folders.ts";
import { runTool } from "../../server/host/run.ts";
import { makeFolder } from "../support/session.ts";

/** Every commit that was released, oldest first. Add each new release here, and never remove one. */
export const RELEASES = ["7479b35"];

/**
 * Takes a commit out of git's history and bundles its server, with this checkout's node_modules. Returns the
 * `folder` of its sources, and `cli`, the script of its `multiverse` command, which `runCli` takes as an option.
 */
export async function buildRelease(commit) {
  const folder = makeFolder();
  const archive = join(makeFolder(), "release.tar");
  await runTool(["git", "archive", "--output", archive, commit], { cwd: packageFolder }).catch((error) => {
    throw new Error(
      `Cannot read the released commit ${commit} from git's history. Use a full clone, or run: git fetch --unshallow\n${error.message}`,
    );
  });
  await runTool(["tar", "-xf", archive], { cwd: folder });
  symlinkSync(join(packageFolder, "node_modules"), join(folder, "node_modules"));
  const { buildServer } = await import(join(folder, "scripts/package/server.ts"));
  await buildServer(join(folder, "dist/server"));
  return { folder, cli: join(folder, "dist/server/main.js") };
}
