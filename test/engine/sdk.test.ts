import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import * as sdk from "../../sdk/index.ts";
import { loadSystem } from "../../server/compose/load.ts";
import { packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { compilerTools } from "../../server/host/tools.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { installTools } from "../support/tools.ts";

const readRecords = (folder) =>
  readFileSync(join(folder, "sdk.jsonl"), "utf8").trim().split("\n").map(JSON.parse);
const summarise = ({ antithesis_assert: { display_type, message, hit, condition } }) => [
  display_type,
  message,
  hit,
  condition,
];

describe("in the guest", () => {
  let system;
  let session;
  let ready;

  beforeAll(async () => {
    const script = (text) => `#!/bin/bash\n${text}\n`;
    const commands = {
      "one/first_say": script("echo first in $HOSTNAME"),
      "one/helper_unused": script("exit 1"),
      "two/singleton_driver_fail": script("sleep 0.3; exit 3"),
      finally_say: script("echo last in $HOSTNAME"),
    };
    system = makeFolder({
      ...commands,
      "one/parallel_driver_not_executable": "",
      "one/README": "",
      "bin/lib/.keep": "",
      "stub.c": "void fuzz_json_data(void) {}",
      // It makes its record with no file descriptor to spare.
      "linked.c": `#include <fcntl.h>
void fuzz_json_data(const char *, long);
int main(void) { while (open("/", 0) >= 0); fuzz_json_data("{\\"linked\\":1}", 12); }`,
      "compose.yaml": `
x-multiverse: {memory: 512m, faults: []}
services:
  a:
    x-multiverse: {debian: [redis-server]}
    command: sh -c 'sleep 3; /dev/multiverse/bin/multiverse-assert setup-complete; exec sleep infinity'
    volumes: [./one:/opt/antithesis/test/v1/main, ./bin:/opt/bin]
  b:
    x-multiverse: {debian: [redis-server]}
    command: sleep infinity
    user: nobody
    volumes: [./two:/opt/antithesis/test/v1/main, ./finally_say:/opt/antithesis/test/v1/main/finally_say]
`,
    });
    for (const name of Object.keys(commands)) chmodSync(join(system, name), 0o755);
    await installTools([...compilerTools, { command: "musl-gcc", package: "musl-tools" }]);
    const source = join(import.meta.dirname, "../fixtures/voidstar.c");
    execFileSync("gcc", [source, "-o", join(system, "bin/glibc")]);
    execFileSync("musl-gcc", [source, "-o", join(system, "bin/musl")]);
    execFileSync("cp", ["-L", "/lib/ld-musl-x86_64.so.1", join(system, "bin/ld-musl")]);
    const gcc = (words) => execFileSync("gcc", words.split(" "), { cwd: system });
    gcc("-shared stub.c -o bin/lib/libvoidstar.so");
    gcc("linked.c -o bin/linked -Lbin/lib -lvoidstar -Wl,-rpath,/opt/bin/lib");
    session = await openTestSession(system);
    ready = await session.prepare();
  });

  afterAll(() => session?.close());

  test("a system with a test template is ready when it says so", () => {
    expect(ready.vtime).toBeGreaterThan(4);
  });

  test("a template merges across containers, and what cannot run gets a notice", async () => {
    const notice = vi.fn();
    const { templates } = (await loadSystem(system, { ...silentTask, notice })).system;
    expect(
      templates.map(({ name, commands }) => [
        name,
        commands.map(({ kind, containers }) => `${kind} ${containers}`),
      ]),
    ).toEqual([["main", ["first a", "finally b", "singleton_driver b"]]]);
    const said = notice.mock.calls.flat().join("\n");
    expect(said).toMatch(/README is not run\. Begin its name with/);
    expect(said).toMatch(/not_executable is not run\. Make it executable/);
  });

  test("the Test Composer runs it, and reports each command's output and exit", async () => {
    const events = await session.events(await session.wait(ready, 2), { kinds: ["composer", "output"] });
    expect(
      events.map(
        ({ source, output_text, fields }) =>
          output_text ?? [source.container, ...Object.values(fields).slice(0, 3)].join(" "),
      ),
    ).toEqual([
      "a started main/first_say",
      "first in a",
      "a finished main/first_say 0",
      "b started main/singleton_driver_fail",
      "b finished main/singleton_driver_fail 3",
      "b started main/finally_say",
      "last in b",
      "b finished main/finally_say 0",
      " ended",
    ]);
    expect(events[4].fields.command_runtime).toBeCloseTo(0.3, 1);
  });

  test.each(["/opt/bin/glibc", "/opt/bin/ld-musl /opt/bin/musl"])(
    "libvoidstar serves %s",
    async (program) => {
      const { moment, stdout, exit_code } = await session.run(ready, "a", program);
      expect(exit_code).toBe(0);
      const records = (await session.events(moment, { kinds: ["sdk"] })).slice(1).map(({ fields }) => fields);
      const edges = records.flatMap(
        ({ antithesis_coverage: seen }) => seen?.edges.map((edge) => `${seen.module} ${edge}`) ?? [],
      );
      expect(edges).toEqual(["guards-3 2", "app _1_.sym 6", "app _1_.sym 7"]);
      expect(records.at(-1)).toEqual({ from_c: 1 });
      const reseeded = await session.call("reseed", { moment: ready.id, bytes: "AA==" });
      expect((await session.run(reseeded, "a", program)).stdout).not.toBe(stdout);
    },
  );

  test("libvoidstar wins over a packaged stub, and loses no record for want of a descriptor", async () => {
    const { moment } = await session.run(ready, "a", "ulimit -n 20; /opt/bin/linked");
    expect((await session.events(moment, { kinds: ["sdk"] })).at(-1).fields).toEqual({ linked: 1 });
  });

  test("any user can assert from any shell, and an oversized record is reported and harms nothing", async () => {
    const script = `printf '{"big": "%3000000s"}\\n' >>$ANTITHESIS_SDK_LOCAL_OUTPUT; unset ANTITHESIS_OUTPUT_DIR; multiverse-assert always holds false`;
    const events = await session.events((await session.run(ready, "b", script)).moment, {
      matches: { container: "b" },
      kinds: ["sdk", "assertion"],
    });
    expect(events[0].output_text).toMatch(/^Ignored an SDK record/);
    expect(summarise(events.at(-1).fields)).toEqual(["Always", "holds", true, false]);
    const timelines = await session.call("list_timelines", { moment: ready.id });
    expect(timelines.at(-1).marks[0]).toMatchObject({
      label: "Assertion failed: holds",
      moment: events.at(-1).moment,
    });
  });
});

describe("the shell command", () => {
  const run = (folder, ...args) =>
    spawnSync(join(packageFolder, "sdk/multiverse-assert"), args, {
      env: { ...process.env, ANTITHESIS_OUTPUT_DIR: folder },
      encoding: "utf8",
    });

  test("writes one valid record for each use, whatever the message holds", () => {
    const folder = makeFolder();
    run(folder, "declare", "sometimes", 'a "b" \\ %s é');
    run(folder, "always-or-unreachable", "two\nlines", "test", "1", "=", "1");
    run(folder, "reachable", "here");
    expect(run(folder, "unreachable", "there").status).toBe(0);
    expect(readRecords(folder).map(summarise)).toEqual([
      ["Sometimes", 'a "b" \\ %s é', false, false],
      ["AlwaysOrUnreachable", "two lines", true, true],
      ["Reachable", "here", true, true],
      ["Unreachable", "there", true, false],
    ]);
  });

  test("is harmless outside the VM, and explains a wrong use", () => {
    expect(run("", "always", "holds", "false")).toMatchObject({ status: 0, stdout: "", stderr: "" });
    expect(run("", "always", "no command")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^usage/),
    });
  });
});

describe("the TypeScript SDK", () => {
  function listen(folder) {
    vi.stubEnv("ANTITHESIS_OUTPUT_DIR", folder);
    onTestFinished(() => vi.unstubAllEnvs());
    return folder;
  }

  test("declares a property, and reports its first pass and its first failure", () => {
    const folder = listen(makeFolder());
    const positive = sdk.always("positive");
    sdk.reachable("never called");
    for (const value of [1n, 2n, -3n, -4n]) positive(value > 0, { value });
    const records = readRecords(folder);
    expect(records.map(summarise)).toEqual([
      ["Always", "positive", false, false],
      ["Reachable", "never called", false, false],
      ["Always", "positive", true, true],
      ["Always", "positive", true, false],
    ]);
    expect(records[3].antithesis_assert.details).toEqual({ value: "-3" });
  });

  test("reports guidance only when it improves", () => {
    const folder = listen(makeFolder());
    [1, 0, 5, 5].forEach(sdk.maximize("depth"));
    expect(readRecords(folder).map((record) => record.antithesis_guidance.guidance_data.left)).toEqual([
      1, 5,
    ]);
  });

  test("loads in plain Node.js by its package name, and is harmless outside the VM", () => {
    const program = `import { always, choose } from "multiverse-notebook/sdk"; always("x")(false); console.log(choose(["ok"]))`;
    const env = { ...process.env, ANTITHESIS_OUTPUT_DIR: "/no/such/folder" };
    expect(
      execFileSync(process.execPath, ["--input-type=module", "-e", program], {
        cwd: packageFolder,
        env,
        encoding: "utf8",
      }),
    ).toBe("ok\n");
  });
});
