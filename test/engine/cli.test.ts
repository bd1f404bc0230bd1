import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { runCli, startCli } from "../support/cli.ts";
import { openTestSession, REDIS_EXAMPLE } from "../support/session.ts";

const SYSTEM = ["--system", REDIS_EXAMPLE];

test("exec passes on a script's output and exit status, and keeps separate words as they were typed", async () => {
  const script = await runCli([
    "exec",
    ...SYSTEM,
    "--container",
    "redis",
    "--",
    "redis-cli ping; printf no >&2; exit 7",
  ]);
  expect(script).toMatchObject({ status: 7, stdout: "PONG\n", stderr: expect.stringMatching(/no$/) });
  const words = await runCli(["exec", ...SYSTEM, "--host", "--", "printf", "%s|", "a b", "it's", "$HOME"]);
  expect(words).toMatchObject({ status: 0, stdout: "a b|it's|$HOME|" });
});

test("exec and verify go on from a moment that another process made, with or without its system", async () => {
  const session = await openTestSession(REDIS_EXAMPLE, { home: process.env.MULTIVERSE_HOME });
  const { moment } = await session.run(await session.prepare(), "redis", "redis-cli set left here");
  await session.close();
  const at = [...SYSTEM, "--moment", moment.id];
  expect((await runCli(["exec", ...at, "--", "redis-cli get left"])).stdout).toBe("here\n");
  const verified = await runCli(["verify", "--moment", moment.id]);
  expect(verified).toMatchObject({ status: 0, stdout: expect.stringContaining(`Verified ${moment.id}`) });
});

test("serve prints its address on one line, answers there, and ends cleanly on Ctrl-C", async () => {
  const { child, texts, done } = startCli(["--port", "0", "--no-open"]);
  onTestFinished(() => child.kill("SIGKILL"));
  await vi.waitUntil(() => texts.stdout.endsWith("\n"), { timeout: 280_000 });
  expect(texts.stdout).toMatch(/^http:\/\/(127\.0\.0\.1|localhost):\d+\/\S*token\S+\n$/);
  expect((await fetch(texts.stdout.trim())).status).toBe(200);
  child.kill("SIGINT");
  expect((await done).status).toBe(0);
});

test.each([
  [["exec", "--system", "/no/such/folder", "--", "true"], /\/no\/such\/folder/],
  [["exec", "--", "true"], /Give --system .* or --moment/],
  [["gc", "--budget", "lots"], /a size such as/],
  [["exec", ...SYSTEM, "--seed", "many", "--", "true"], /whole number/],
  [["verify", ...SYSTEM, "--moment", "0123456789abcdef-1"], /no moment .* MULTIVERSE_HOME/],
])("bad input exits with 2 and says why: %j", async (args, message) => {
  expect(await runCli(args)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringMatching(message) });
});

test("doctor boots a guest, and names a part that does not work", async () => {
  const env = { DOCKER_HOST: `unix://${process.env.MULTIVERSE_TEST_SCRATCH}/none.sock` };
  const healthy = await runCli(["doctor"], { env });
  expect(healthy).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(
      /ok +Guest +booted.*restored.*RAM\nok +Rewinding.*\nok +Confinement.*\nnote +Docker/,
    ),
  });
  const broken = await runCli(["doctor"], { env: { ...env, MULTIVERSE_QEMU: "/no/such/qemu" } });
  expect(broken).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/FAILED +QEMU .*MULTIVERSE_QEMU/),
  });
});

test("run works without root, and gives the history that root gets", async () => {
  const folder = mkdtempSync(join(tmpdir(), "multiverse-user-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const notebook = join(folder, "notebook.js");
  writeFileSync(
    notebook,
    `[environment, moment] = prepare_multiverse_debugging()
    branch = moment.branch()
    print(bash\`echo $SRANDOM\`.run({container: "redis", branch}).text() + branch.end.id)`,
  );
  const usual = await runCli(["run", notebook, ...SYSTEM]);
  expect(usual.stdout).toMatch(/^\d+\n[0-9a-f]{16}-\d+\n$/);

  // A copy, since another user may not be able to reach this checkout or its cache.
  const [copy, cache] = [join(folder, "package"), join(folder, "cache")];
  const isNeeded = (path) => !/\/(\.git|@biomejs|@typescript|monaco-editor)$/.test(path);
  cpSync(packageFolder, copy, { recursive: true, verbatimSymlinks: true, filter: isNeeded });
  chmodSync(folder, 0o777);
  const isRoot = process.getuid() === 0;
  const user = isRoot ? ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] : [];
  const command = [
    process.execPath,
    join(copy, "bin/multiverse.js"),
    "run",
    notebook,
    "--system",
    "examples/redis",
  ];
  const env = {
    ...process.env,
    HOME: folder,
    MULTIVERSE_HOME: join(folder, "home"),
    MULTIVERSE_CACHE: cache,
  };
  const [program, ...args] = [...user, ...command];
  expect(execFileSync(program, args, { cwd: copy, env, encoding: "utf8", stdio: "pipe" })).toBe(usual.stdout);
});
