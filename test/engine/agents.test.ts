// What scripts and coding agents use: `logs`, `exec --json`, and `mcp` with the protocol's own client.
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeProgram } from "../explore/support.ts";
import { runCli } from "../support/cli.ts";

const SCRIPT = `
for stock in 3 2 1 0 -1; do
  echo $stock >/tmp/stock; echo "stock is $stock"; nap 0.5
done
check Always "stock is never negative" false`;

let client;
let finding;

async function connect(system) {
  const own = new Client({ name: "test", version: "1" });
  const args = [process.env.MULTIVERSE_TEST_CLI, "mcp", system];
  await own.connect(
    new StdioClientTransport({ command: process.execPath, args, env: process.env, stderr: "ignore" }),
  );
  return own;
}

async function call(name, args = {}, through = client) {
  const options = { onprogress() {}, resetTimeoutOnProgress: true };
  const { isError, content } = await through.callTool({ name, arguments: args }, undefined, options);
  expect(content[0].text.length).toBeLessThan(25_000);
  if (isError) throw new Error(content[0].text);
  return JSON.parse(content[0].text);
}

beforeAll(async () => {
  client = await connect(makeProgram(SCRIPT));
  await call("start_search", { seconds: 250, fail_fast: true });
  await expect(call("start_search", { seconds: 1 })).rejects.toThrow(/running already/);
  let report;
  do report = await call("list_findings", { wait: 30 });
  while (report.searching);
  [finding] = report.items;
});
afterAll(() => client?.close());

test("an agent goes from a finding to the output of a command just before it", async () => {
  expect(finding).toMatchObject({ property: "stock is never negative", verdict: "broken" });
  const log = await call("read_log", { moment: finding.moment, container: "app", search: "STOCK is -" });
  expect(log.items.map(({ text }) => text)).toEqual(["stock is -1"]);
  const { moment } = await call("rewind", { moment: log.items[0].moment, seconds: 0.25 });
  const at = { moment, container: "app" };
  const ran = await call("run_command", { ...at, script: "cat /tmp/stock; exit 4" });
  expect([ran.exit_code, ran.output.items[0].text]).toEqual([4, "0"]);
  expect(await call("read_file", { ...at, path: "/tmp/stock" })).toEqual({ size: 2, text: "0\n" });
  expect((await call("search_logs", { text: "stock is 1" })).items[0].source).toBe("app");
  const [thread] = (await call("stacks", { ...at, pid: 1 })).items;
  expect(thread.frames).toContain("read_builtin");
  const { stacks } = await call("profile", {
    from: moment,
    to: finding.moment,
    container: "app",
    mode: "wall",
  });
  expect(stacks.items[0].frames).toContain("read_builtin");
});

test("long output and files come in pages that leave nothing out", async () => {
  const script = "seq 250; printf 'é%.0s' {1..6000} | sed 's/^/x/' | tee /tmp/long";
  const { moment, command, output } = await call("run_command", {
    moment: finding.moment,
    container: "app",
    script,
  });
  const lines = output.items;
  for (let page = output; page.next_offset; lines.push(...page.items))
    page = await call("read_log", { moment, command, offset: page.next_offset });
  expect(lines.slice(0, -1).map(({ text }) => Number(text))).toEqual(
    Array.from({ length: 250 }, (_, at) => at + 1),
  );
  expect(lines.at(-1).text).toMatch(/^xé+… \(4001 more characters\)$/);
  const read = (offset) => call("read_file", { moment, container: "app", path: "/tmp/long", offset });
  const first = await read(0);
  expect(first.text + (await read(first.next_offset)).text).toBe(`x${"é".repeat(6000)}`);
});

test("a mistake is an error that the agent can read, and the server goes on", async () => {
  await expect(call("rewind", { moment: "yesterday", seconds: 1 })).rejects.toThrow(/not the id of a moment/);
  const lost = await connect("/no/such/project");
  await expect(call("describe_system", {}, lost).finally(() => lost.close())).rejects.toThrow(
    "/no/such/project",
  );
  expect((await call("describe_system")).containers).toMatchObject([{ name: "app", state: "running" }]);
});

test("logs and exec --json give scripts the same history", async () => {
  const at = ["--moment", finding.moment];
  const { stdout } = await runCli(["logs", ...at, "--container", "app", "--json"]);
  const events = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const line = events.find(({ output_text }) => output_text === "stock is 2");
  expect((await runCli(["logs", "--moment", line.moment.id])).stdout).toMatch(
    /app +stock is 3\n.*app +stock is 2\n$/,
  );
  expect(await runCli(["logs", ...at, "--container", "ap"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("The containers are: app"),
  });
  const ran = await runCli(["exec", ...at, "--json", "--", "cat /tmp/stock; printf no >&2; exit 3"]);
  expect(ran.status).toBe(3);
  expect(JSON.parse(ran.stdout)).toMatchObject({
    container: "app",
    exit_code: 3,
    stdout: "-1\n",
    stderr: "no",
    moment: { id: expect.any(String) },
  });
});
