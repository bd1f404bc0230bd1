import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { runCli } from "../support/cli.ts";
import { makeFolder } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";

test("the files of docs/first-finding.md lead to the finding that it describes", async () => {
  const page = readFileSync(join(packageFolder, "docs/first-finding.md"), "utf8");
  const blocks = page.matchAll(/^```(?:yaml|bash)\n((?:#!.*\n)?# (\S+)\n[\s\S]*?)^```/gm);
  const files = Object.fromEntries([...blocks].map(([, text, name]) => [name, text]));
  const cwd = makeFolder(files);
  chmodSync(join(cwd, "test/parallel_driver_order"), 0o755);
  const explore = (duration) =>
    runCli(["explore", "compose.test.yaml", "--fail-fast", "--duration", duration], { cwd });

  // The finding ends this search. Its long limit is for a busy host.
  const { status, stdout } = await explore("8m");
  expect([status, stdout]).toEqual([1, expect.stringMatching(/^BROKEN +An acknowledged order is kept/)]);
  if (!IS_THOROUGH) return;

  writeFileSync(join(cwd, "compose.yaml"), files["compose.yaml"].replace("appendonly no", "appendonly yes"));
  expect((await explore("2m")).stdout).toMatch(/^All \d+ properties passed/m);
});
