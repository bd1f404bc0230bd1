// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are notebooks
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readNotebook } from "../../server/cli/run.ts";
import { saveFile } from "../../server/cli/run-files.ts";
import { runCli, startCli } from "../support/cli.ts";
import { makeFolder, REDIS_EXAMPLE } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { runFile, runForJson, writeNotebook } from "./run.ts";
import { START } from "./support.ts";

const IN_REDIS = `${START.trimEnd()}\nhere = {branch, container: "redis"}\n\n`;

test("text comes in the notebook's order, with a background process in its final form", async () => {
  const { status, stdout } = await runFile(
    writeNotebook(`${IN_REDIS}print("first", {n: 1})
print(bash\`sleep 0.2; echo late; echo >&2; exit 3\`.run_in_background(here))

print(branch.end)
branch.wait(0.5)`),
  );
  expect(stdout).toMatch(
    /^first \{n: 1\}\n(\d+\.\d{3}) {2}info {4}late\n[\d.]+ {2}error\n[\d.]+ {2}exit {4}3\nmoment \w+-\d+ at [\d.]+ s\n$/,
  );
  expect(status).toBe(0);
});

test("failures name their line and give status 1, and the notebook goes on", async () => {
  const path = writeNotebook(`${IN_REDIS}bash\`true\`.run({branch, container: "absent"})

bash\`sleep 5\`.run({...here, timeout: 0.1})

extract_file({moment, container: "redis", path: "/absent"})

print(branch.end.id === moment.id, bash\`printf ok\`.run(here).text())`);
  const { status, stdout, stderr } = await runFile(path, ["--json"]);
  expect(stderr.split("\n").filter((line) => line.startsWith(path))).toEqual([
    expect.stringMatching(/:5:\d+: .*absent.*redis/),
    expect.stringMatching(/:7:\d+: .*had not exited/),
    expect.stringMatching(/:9:1: .*\/absent/),
  ]);
  expect(stdout).toBe('{"cell":5,"kind":"value","value":[true,"ok"]}\n');
  expect(status).toBe(1);
});

test("moments, processes and hard values behave on the real machine", async () => {
  const lines = await runForJson(
    writeNotebook(`${IN_REDIS}text = "é 'a' \\"b\\" $(c) \\\\ \\u0001\\nEOF\\n\\td"
print(bash\`printf %s \${text}; cat <<-'EOF'\n\t\${text}\n\tEOF\`.run(here).text() === text + text + "\\n")

before = branch.end
job = bash\`sleep 0.3; exit 4\`.run_in_background({branch, container: environment.containers.list({moment})[1]})
print(job.exit_code, branch.wait_until({until: job.exits}).exit_code, job.exit_code, job.exited_by(before))
end = branch.end
branch.wait_until({until: job.exits})
print(branch.end.id === end.id, Moment.from(end.id).id === end.id, Moment.from({input_hash: end.input_hash, vtime: end.vtime}).id === end.id)

again = end.rewind(Time.milliseconds(200)).branch()
again.wait_until({until: job.exits})
print(again.end.id === end.id)

print(job.stdout.filter(() => false))
print(bash\`echo 1; echo 2\`.run(here).stdout.flatmap(line => [line, {double: 2 * line.output_text}]))

bash\`echo x > /tmp/mark\`.run(here)
wrote = branch.end
branch.wait(0.3)
marked = when => bash\`test -e /tmp/mark\`.run({...here, branch: when.branch()}).exit_code === 0
first = bisect({from: end, to: branch, test: marked})
print(first.vtime <= wrote.vtime, marked(first), marked(end))`),
  );
  expect(lines.map(({ value }) => value)).toMatchObject([
    true,
    [null, 4, 4, false],
    [true, true, true],
    true,
    [],
    [{ output_text: "1" }, { double: 2 }, { output_text: "2" }, { double: 4 }],
    [true, true, false],
  ]);
});

test.runIf(IS_THOROUGH)(
  "a million lines are counted, read and printed in a small heap, and none is lost",
  async () => {
    const path = writeNotebook(`${IN_REDIS}seq = bash\`seq 1000000\`.run(here)
let sum = 0
for (const line of seq.stdout.up_to(branch)) sum += Number(line.output_text)
print(seq.stdout.up_to(branch).length, sum)
print(seq)`);
    const { status, stdout } = await runFile(path, [], { env: { NODE_OPTIONS: "--max-old-space-size=200" } });
    const [totals, ...lines] = stdout.trimEnd().split("\n");
    expect(totals).toBe("1000000 500000500000");
    expect(lines).toHaveLength(1_000_000);
    expect(lines.findIndex((line, index) => !line.endsWith(` ${index + 1}`))).toBe(-1);
    expect(status).toBe(0);
  },
);

test("--out keeps files of one name apart, and leaves what was there", async () => {
  const out = makeFolder({ "a.txt": "mine" });
  const path = writeNotebook(`${IN_REDIS}for (text of ["one", "two", "one"]) {
  bash\`printf \${text} > /tmp/a.txt\`.run(here)
  print(environment.extract_file({moment: branch.end, container: "redis", path: "/tmp/a.txt"}))
}`);
  const lines = await runForJson(path, ["--out", out]);
  expect(lines.map(({ value }) => readFileSync(value.path, "utf8"))).toEqual(["one", "two", "one"]);
  expect(readdirSync(out).sort()).toEqual(["a-2.txt", "a-3.txt", "a.txt"]);
  expect(readFileSync(join(out, "a.txt"), "utf8")).toBe("mine");
});

test.each(["../stray", "..", "", "link", "é".repeat(127)])(
  "a file called %j is saved inside the folder",
  async (name) => {
    const parent = makeFolder({ stored: "text", "out/other": "" });
    const out = join(parent, "out");
    symlinkSync("../stray", join(out, "link"));
    const path = await saveFile({ findFile: () => join(parent, "stored") }, { id: "0", name, size: 4 }, out);
    expect(readdirSync(out).map((each) => join(out, each))).toContain(path);
    expect(readFileSync(path, "utf8")).toBe("text");
    expect(existsSync(join(parent, "stray"))).toBe(false);
  },
);

test("a notebook with a byte-order mark, CRLF or UTF-16 reads the same", () => {
  const source = "print(bash`echo é\nls`)\n\nx = 1\n";
  const windows = `\uFEFF${source.replaceAll("\n", "\r\n")}`;
  for (const bytes of [
    Buffer.from(windows),
    Buffer.from(windows, "utf16le"),
    Buffer.from(windows, "utf16le").swap16(),
  ]) {
    expect(readNotebook(writeNotebook(bytes))).toBe(source);
  }
  expect(() => readNotebook(writeNotebook(Buffer.from(source, "latin1")))).toThrow(/Save the file as UTF-8/);
});

test("a notebook that is missing or does not parse gives status 2 before the system is looked at", async () => {
  const broken = writeNotebook("print(1)\n\nprint(2 3)");
  expect(await runCli(["run", broken, "--system", "absent"])).toEqual({
    status: 2,
    stdout: "",
    stderr: `${broken}:3:9: SyntaxError: Unexpected token.\n`,
  });
  expect(() => readNotebook("absent.js")).toThrow(
    "Cannot read the notebook absent.js: no such file or directory.",
  );
});

test("--html never takes the place of the notebook", async () => {
  const path = writeNotebook("print(1)");
  const link = join(makeFolder(), "page.html");
  symlinkSync(path, link);
  await expect(runFile(path, ["--html", link])).resolves.toMatchObject({
    status: 2,
    stderr: expect.stringContaining("would overwrite the notebook"),
  });
  expect(readFileSync(path, "utf8")).toBe("print(1)");
});

test("a system that does not come up gives status 2, and one error", async () => {
  const system = makeFolder({
    "compose.yaml":
      "x-multiverse: {memory: 512m}\nservices:\n  a:\n    x-multiverse: {debian: [redis-server]}\n    command: sh -c 'exit 1'\n    healthcheck: {test: 'false'}",
  });
  const path = writeNotebook(`${START}print(branch)\n\nprint(moment)`);
  const { status, stderr } = await runCli(["run", path, "--system", system]);
  expect(stderr.split(path)).toHaveLength(2);
  expect(status).toBe(2);
});

test("Ctrl+C ends an endless loop, and what came before it was printed", async () => {
  const { child, done } = startCli([
    "run",
    writeNotebook('print("looping")\nfor (;;);'),
    "--system",
    REDIS_EXAMPLE,
  ]);
  await once(child.stdout, "data");
  child.kill("SIGINT");
  expect(await done).toMatchObject({ status: 130, stdout: "looping\n" });
});
