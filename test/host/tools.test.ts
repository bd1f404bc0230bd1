import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { findMissingTools, findTool, requireTools } from "../../server/host/tools.ts";
import { useFolders, writeFiles } from "../image/fixtures.ts";

const newFolder = useFolders();
afterEach(() => vi.unstubAllEnvs());

const tools = [
  { command: "sh", package: "dash" },
  { command: "made-up-tool", package: "made-up-package" },
];

/** A folder with stand-ins for sudo and apt-get in bin/. Each call of apt-get adds a line to `calls`. */
function makeFakeHost(files = {}) {
  const folder = newFolder();
  writeFiles(folder, {
    "bin/sudo": '#!/bin/sh\n[ "$1" = -n ] && shift\nexec "$@"\n',
    "bin/apt-get": `#!/bin/sh\necho "$*" >>"${folder}/calls"\n`,
    ...files,
  });
  const calls = join(folder, "calls");
  return { folder, readCalls: () => (existsSync(calls) ? readFileSync(calls, "utf8") : "") };
}

test("tools are looked up on PATH, or by their absolute path", () => {
  expect(findTool("sh")).toMatch(/^\/.*\/sh$/);
  expect(findMissingTools([...tools, { command: process.execPath, package: "nodejs" }])).toEqual([tools[1]]);
});

test("a missing tool is never installed, even where sudo would allow it: the user is told the command", () => {
  const { folder, readCalls } = makeFakeHost();
  vi.stubEnv("PATH", `${folder}/bin:${process.env.PATH}`);
  expect(() => requireTools(tools)).toThrow(
    "This machine lacks made-up-tool. Install with: sudo apt-get install made-up-package",
  );
  expect(readCalls()).toBe("");
});

describe("install.sh, on a host with no compiler for SQLite", () => {
  const INSTALL = "install -qq -y g++ make python3";

  /** `typed` is the answer on a terminal. Without it, the script has no terminal. */
  function install({ env = {}, typed }) {
    const { folder, readCalls } = makeFakeHost({
      "scripts/install.sh": readFileSync(join(packageFolder, "scripts/install.sh")),
      "package-lock.json": "{}",
      // This npm fails until apt-get has run.
      "bin/npm": "#!/bin/sh\n[ -e calls ] && mkdir node_modules\n",
    });
    for (const name of "sh node dirname cat cksum sort head id mkdir".split(" "))
      symlinkSync(findTool(name), join(folder, "bin", name));
    const [command, ...args] =
      typed === undefined
        ? ["sh", "scripts/install.sh"]
        : [findTool("script"), "-qec", "sh scripts/install.sh", "/dev/null"];
    const options = {
      cwd: folder,
      env: { PATH: join(folder, "bin"), ...env },
      input: typed,
      encoding: "utf8",
    };
    const { status, stdout, stderr } = spawnSync(command, args, options);
    return { status, output: stdout + stderr, calls: readCalls() };
  }

  test.each([
    ["there is no terminal", {}],
    ["the user says no", { typed: "n\n" }],
    ["the user only presses Enter", { typed: "\n" }],
  ])("changes nothing and gives the command when %s", (_, options) => {
    const output = expect.stringContaining("sudo apt-get install g++ make python3");
    expect(install(options)).toEqual({ status: 2, output, calls: "" });
  });

  test.each([
    ["the user says yes", { typed: "y\n" }],
    ["the setting allows it", { env: { MULTIVERSE_INSTALL_PACKAGES: "1" } }],
  ])("installs the compiler when %s", (_, options) => {
    expect(install(options)).toMatchObject({ status: 0, calls: expect.stringContaining(INSTALL) });
  });
});

test("no source of the server starts sudo", () => {
  const found = spawnSync("grep", ["-rlE", `["'\`]sudo["'\`]`, "server", "bin"], { cwd: packageFolder });
  expect({ status: found.status, files: String(found.stdout) }).toEqual({ status: 1, files: "" });
});
