import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { findCache, packageFolder } from "../../server/host/folders.ts";
import { runCli } from "../support/cli.ts";
import { makeFolder } from "../support/session.ts";
import { makeProgram } from "./support.ts";

const action = parse(readFileSync(join(packageFolder, "action.yml"), "utf8"));

function parseOutputs(text) {
  const entries = [...text.matchAll(/^(\w+)(?:=(.*)|<<(\w+)\n([\s\S]*?)\n\3)$/gm)];
  return Object.fromEntries(entries.map(([, name, line, , lines]) => [name, line ?? lines]));
}

/** Runs the steps of action.yml as a runner does after a cache hit, which the tests' own cache stands in for. */
function runAction(workspace, given, temp = makeFolder()) {
  const inputs = Object.fromEntries(
    Object.entries(action.inputs).map(([name, input]) => [name, input.default]),
  );
  const context = { inputs: { ...inputs, ...given }, steps: {} };
  const expand = (text) =>
    text.replace(/\$\{\{ (\S+) \}\}/g, (_, path) => {
      const value = path.split(".").reduce((parent, key) => parent[key], context);
      expect(value, path).toBeTypeOf("string");
      return value;
    });
  const expandAll = (map = {}) =>
    Object.fromEntries(Object.entries(map).map(([key, text]) => [key, expand(text)]));
  const files = makeFolder({ summary: "" });
  const result = {};
  for (const step of action.runs.steps) {
    const settings = expandAll(step.with);
    if (step.if?.includes("cache-hit != 'true'")) continue;
    if (step.uses?.startsWith("actions/cache/restore")) {
      const [cache] = settings.path.split("\n");
      if (!existsSync(cache)) symlinkSync(findCache(), cache);
    } else if (step.uses) result.artifact = settings.path;
    else {
      const env = {
        ...process.env,
        ...expandAll(step.env),
        RUNNER_TEMP: temp,
        GITHUB_ACTION_PATH: packageFolder,
        GITHUB_OUTPUT: join(files, step.id),
        GITHUB_STEP_SUMMARY: join(files, "summary"),
      };
      const { status, stdout } = spawnSync("bash", ["-ec", step.run], {
        cwd: workspace,
        env,
        encoding: "utf8",
      });
      Object.assign(result, { status, stdout });
      const outputs = existsSync(env.GITHUB_OUTPUT) ? readFileSync(env.GITHUB_OUTPUT, "utf8") : "";
      context.steps[step.id] = { outputs: parseOutputs(outputs) };
    }
  }
  return {
    ...result,
    plan: context.steps.plan.outputs,
    summary: readFileSync(join(files, "summary"), "utf8"),
  };
}

test("a search that breaks a property fails the job, and leaves a summary and a finding that imports", async () => {
  const workspace = makeProgram(`nap 2; echo "the reason"; check Always "it holds" false`);
  const { status, summary, artifact } = runAction(workspace, { duration: "3m", "fail-fast": "true" });
  expect(status, summary).toBe(1);
  expect(summary).toContain("| **broken** | it holds | Always |");
  expect(summary).toContain("the reason");
  const [, name, id] = /multiverse import (\S+) && multiverse serve --moment (\S+)/.exec(summary);
  expect(readdirSync(artifact).sort()).toEqual(
    [name, "junit.xml", "report.html", "report.json", "search.log", "summary.md"].sort(),
  );
  expect(JSON.parse(readFileSync(join(artifact, "report.json"), "utf8")).properties[0].counterexample).toBe(
    id,
  );
  const imported = await runCli(["import", name], { cwd: artifact, env: { MULTIVERSE_HOME: makeFolder() } });
  expect(imported.stdout, imported.stderr).toContain(`Imported ${id}`);
});

test("bad inputs stay text and are explained in the summary, and a used cache is never saved", () => {
  const [workspace, temp] = [makeFolder(), makeFolder()];
  const first = runAction(workspace, { system: "--help $(touch made)" }, temp);
  expect([first.status, readdirSync(workspace)]).toEqual([2, []]);
  expect(first.summary).toMatch(/gave no report[\s\S]*\n {4}.*--help \$\(touch made\)/);
  expect(first.stdout).toMatch(/^::stop-commands::(\w+)\n[\s\S]*\n::\1::\n::error::/);
  const second = runAction(workspace, { "fail-fast": "yes" }, temp);
  expect([second.status, second.summary]).toEqual([
    2,
    expect.stringContaining("fail-fast must be true or false"),
  ]);
  expect([first.plan.fresh, second.plan.fresh, second.plan.key]).toEqual(["true", "false", first.plan.key]);
});
