import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compilerTools } from "../../server/host/tools.ts";
import { bundleCli } from "./bundle.ts";
import { installTools } from "./tools.ts";

/** Gives the whole run one scratch folder, and keeps it out of the user's own multiverses. */
export default async function setup() {
  // Some tests need the host's gcc. Installing it first means that one compiler makes every kit of the run.
  await installTools(compilerTools);
  const scratch = mkdtempSync(join(tmpdir(), "multiverse-test-"));
  process.env.MULTIVERSE_TEST_SCRATCH = scratch;
  process.env.MULTIVERSE_HOME = join(scratch, "home");
  process.env.MULTIVERSE_TEST_CLI = await bundleCli();
  return () => rmSync(scratch, { recursive: true, force: true });
}
