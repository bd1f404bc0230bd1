import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { loadKit } from "../../server/kit/kit.ts";
import { makeFolder } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { expectTutorialToRun } from "./page.ts";
import { breakCompiler, copyCheckout, lendSqlite, makeBareCache, run, USER_ENV } from "./support.ts";

const INSTALL = ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund"];
const home = makeFolder();
const caches = [];
let kit;
let repository;
let sqlite;
let tarball;
let shipped;

/** The environment of a machine on which the guest has not been compiled, and where gcc fails. */
function makeBareMachine() {
  caches.push(makeBareCache());
  return { PATH: breakCompiler(), MULTIVERSE_CACHE: caches.at(-1), MULTIVERSE_HOME: home };
}

async function pack(folder, source) {
  const words = ["npm", "pack", "--json", "--silent", "--prefer-offline", source];
  const [{ filename, files }] = JSON.parse(await run(words, folder, sqlite.env));
  return { tarball: join(folder, filename), shipped: files.map(({ path }) => path) };
}

beforeAll(async () => {
  [kit, repository, sqlite] = await Promise.all([loadKit(silentTask), copyCheckout(), lendSqlite()]);
  // npm builds a git URL in the same way whether it packs or installs it, so this one build serves both kinds of user.
  ({ tarball, shipped } = await pack(makeFolder(), `git+file://${repository}`));
});

test.runIf(IS_THOROUGH)(
  "packing a checkout gives the same files, and leaves only the SDK built there",
  async () => {
    symlinkSync(join(packageFolder, "node_modules"), join(repository, "node_modules"));
    const withoutHashes = (paths) => paths.map((path) => path.replace(/-[\w-]{8}\./, ".")).sort();
    expect(withoutHashes((await pack(repository, ".")).shipped)).toEqual(withoutHashes(shipped));
    expect(readdirSync(join(repository, "dist"))).toEqual(["sdk"]);
  },
);

afterAll(() => {
  for (const cache of caches) rmSync(cache, { recursive: true });
});

describe("the package of a git URL, installed globally and read-only", () => {
  const prefix = join(makeFolder(), "my tools");
  const installed = join(prefix, "lib/node_modules/multiverse-notebook");
  const example = join(installed, "examples/redis");
  const command = join(prefix, "bin/multiverse");
  const describeFiles = () => run(["find", ".", "-printf", "%p %s %T@\n"], prefix);
  let filesAtFirst;
  let env;
  const multiverse = (args, cwd = makeFolder()) => run([command, ...args], cwd, env);

  beforeAll(async () => {
    await run([...INSTALL, "--global", "--prefix", prefix, tarball], makeFolder(), sqlite.env);
    await run(["chmod", "-R", "a-w", prefix]);
    filesAtFirst = await describeFiles();
    env = makeBareMachine();
    return () => run(["chmod", "-R", "u+w", prefix]);
  });

  test("holds no tests, tools or TypeScript sources", () => {
    expect(
      shipped.filter((path) => /^(test|bench|scripts|src)\/|(^|\/)\.|(?<!\.d)\.tsx?$/.test(path)),
    ).toEqual([]);
    expect(readdirSync(join(installed, "node_modules"))).not.toContain("vite");
  });

  test("carries the terms of what is linked or bundled into the guest, the page, its workers and the server", () => {
    const notices = readFileSync(join(installed, "dist/NOTICES.txt"), "utf8");
    for (const name of ["GNU C Library", "monaco-editor", "@fontsource-variable/inter", "comlink", "yaml"]) {
      expect(notices).toMatch(new RegExp(`^${name} \\d`, "m"));
    }
    expect(notices).toContain("GNU LESSER GENERAL PUBLIC LICENSE");
    expect(shipped).toEqual(expect.arrayContaining(["LICENSE", "guest/agent/main.c"]));
  });

  test("boots the same kit as a checkout, with no compiler", async () => {
    const report = await multiverse(["doctor"]);
    expect(report).toContain(kit.fingerprint.slice(0, 16));
    expect(report).toMatch(/^ok +Guest +booted/m);
  });

  test("runs a script", async () => {
    expect(await multiverse(["exec", "--system", example, "--", "redis-cli ping"])).toBe("PONG\n");
  });

  test("runs a notebook, and exports it with a plot", async () => {
    const cwd = makeFolder({
      "a.js": `[environment, moment] = prepare_multiverse_debugging()
print(bash\`echo $((6 * 7))\`.run({branch: moment.branch(), container: "redis"}))
print(plot([{x: 1, y: 2}, {x: 2, y: 3}], {x: "x", y: "y"}))
help(bash)`,
    });
    expect(await multiverse(["run", "a.js", "--system", example, "--html", "a.html"], cwd)).toMatch(/ 42$/m);
    expect(readFileSync(join(cwd, "a.html"), "utf8")).toContain("<svg");
  });

  test("serves the page, in which the tutorial runs", async () => {
    const child = spawn(command, ["serve", "--port", "0", "--no-open"], {
      env: { ...USER_ENV, ...env },
      stdio: ["ignore", "pipe", "ignore"],
    });
    const closed = once(child, "close");
    onTestFinished(() => child.kill() && closed);
    const [url] = await once(createInterface(child.stdout), "line");
    await expectTutorialToRun(url);
    expect(readdirSync(env.MULTIVERSE_CACHE)).not.toContain("page");
  });

  test("explores until a property breaks", async () => {
    const cwd = makeFolder({
      "compose.yaml": `x-multiverse: {memory: 512m, faults: []}
services:
  app:
    x-multiverse: {debian: [redis-server]}
    command: sh -c "sleep 1; exit 3"`,
    });
    const search = multiverse(["explore", ".", "--fail-fast", "--jobs", "2", "--html", "report.html"], cwd);
    await expect(search).rejects.toMatchObject({ cause: { code: 1 } });
    expect(readFileSync(join(cwd, "report.html"), "utf8")).toMatch(/exit/);
  });

  // Root could have written there despite the modes.
  test("has changed none of its own files", async () => {
    expect(await describeFiles()).toBe(filesAtFirst);
  });
});

describe("the same package, installed into a project", () => {
  const project = makeFolder({
    "package.json": '{"type": "module"}',
    "good.ts": `import { always } from "multiverse-notebook/sdk";
always("It holds")(true);
// @ts-expect-error A condition is a boolean.
always("It holds")("yes");`,
  });
  const installed = join(project, "node_modules/multiverse-notebook");
  const exec = ["exec", "--system", join(installed, "examples/redis"), "--", "redis-cli ping"];
  const multiverse = (args, env) => run(["node_modules/.bin/multiverse", ...args], project, env);
  let env;

  beforeAll(async () => {
    const packages = [tarball, `better-sqlite3@${sqlite.version}`];
    await run([...INSTALL, ...packages], project, sqlite.env);
    env = makeBareMachine();
  });

  test("has its page built, and runs a VM with no compiler", async () => {
    expect(readdirSync(join(installed, "dist/page"))).toContain("index.html");
    expect(await multiverse(exec, env)).toBe("PONG\n");
  });

  test("gives the SDK with its types, and the shell command", async () => {
    const tsc = join(packageFolder, "node_modules/.bin/tsc");
    await run([tsc, "--strict", "--module", "nodenext", "good.ts"], project);
    await run([process.execPath, "good.js"], project);
    await run(["node_modules/.bin/multiverse-assert", "reachable", "It runs"], project);
  });

  test("compiles the agent again once its C is edited", async () => {
    appendFileSync(join(installed, "guest/agent/main.c"), "// Edited.\n");
    await expect(multiverse(exec, env)).rejects.toThrow("gcc was called");
  });
});
