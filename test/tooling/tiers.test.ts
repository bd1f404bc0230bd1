import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { LONGEST_TESTS } from "../support/sequencer.ts";

function listRunBy(config) {
  const args = ["list", "--filesOnly", "--json", "--config", config];
  const json = execFileSync("node_modules/.bin/vitest", args, { cwd: packageFolder, encoding: "utf8" });
  return JSON.parse(json).map(({ file }) => relative(packageFolder, file));
}

const read = (path) => readFileSync(join(packageFolder, path), "utf8");

test("every file that defines tests is run by npm test, or by a suite of its own", () => {
  const defining = ["test", "server", "src", "workers", "display", "protocol", "sdk", "scripts", "bench"]
    .flatMap((top) =>
      readdirSync(join(packageFolder, top), { recursive: true }).map((path) => join(top, path)),
    )
    .filter((path) => /\.[cm]?[jt]sx?$/.test(path))
    .filter((path) => /^import \{[^}]*\b(test|it)\b[^}]*\} from "vitest"/m.test(read(path)));
  const scripts = Object.values(JSON.parse(read("package.json")).scripts).join("\n");
  const suites = [...scripts.matchAll(/vitest run --config (\S+)/g)].map(([, config]) => config);
  const run = [...new Set(["vitest.config.ts", ...suites].flatMap(listRunBy))];
  expect(run.sort()).toEqual(defining.sort());
  expect(run).toEqual(expect.arrayContaining(LONGEST_TESTS));
});

test("test:quick has no test that starts a browser or Docker", () => {
  const quick = listRunBy("test/quick.config.ts");
  expect(quick).toContain("test/tooling/tiers.test.ts");
  const slow = quick.filter((path) => /from ".*\/(browser|docker|harness|use-harness)\.ts"/.test(read(path)));
  expect(slow, "Add these to SLOW_TESTS in test/quick.config.ts").toEqual([]);
});
