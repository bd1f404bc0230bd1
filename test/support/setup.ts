import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundleCli } from "./bundle.ts";

/** Gives the whole run one scratch folder, and keeps it out of the user's own multiverses. */
export default async function setup() {
  const scratch = mkdtempSync(join(tmpdir(), "multiverse-test-"));
  process.env.MULTIVERSE_TEST_SCRATCH = scratch;
  process.env.MULTIVERSE_HOME = join(scratch, "home");
  process.env.MULTIVERSE_TEST_CLI = await bundleCli();
  return () => rmSync(scratch, { recursive: true, force: true });
}
