import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { compilerTools } from "../../server/host/tools.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { installTools } from "../support/tools.ts";
import { listQemus } from "./support.ts";

const describeSystem = (settings) => `
x-multiverse: ${settings}
services:
  app:
    x-multiverse: {debian: [redis-server]}
    command: sleep infinity
    volumes: [./files:/files]
  small:
    x-multiverse: {debian: [redis-server]}
    command: sleep infinity
    mem_limit: 20m
`;

let system;
let session;
let ready;

beforeAll(async () => {
  system = makeFolder({
    "compose.yaml": describeSystem("{memory: 512m, start_date: 2031-05-06T07:08:00Z}"),
    "large.yaml": describeSystem("{memory: 16g}"),
    "files/.keep": "",
  });
  await installTools(compilerTools);
  const source = join(import.meta.dirname, "../fixtures/environment.c");
  execFileSync("gcc", [
    "-O2",
    "-static",
    "-march=skylake-avx512",
    "-mno-avx512f",
    source,
    "-o",
    join(system, "files/environment"),
  ]);
  session = await openTestSession(system);
  ready = await session.prepare();
});

afterAll(() => session?.close());

const say = async (script, container = "app") => (await session.run(ready, container, script)).stdout;

describe("a container", () => {
  test("runs Skylake code and io_uring, and draws its random numbers from the seed", async () => {
    const script = "/files/environment; for device in random urandom; do od -An -N8 -tx8 /dev/$device; done";
    const lines = (await say(script)).split("\n");
    expect(lines.slice(0, 2)).toEqual(["io_uring", "v3 1 84 8"]);
    const other = await openTestSession(system, { seed: 7 });
    onTestFinished(() => other.close());
    const otherLines = (await other.run(await other.prepare(), "app", script)).stdout.split("\n");
    expect(new Set([...lines.slice(2), ...otherLines.slice(2)]).size).toBe(10);
  });

  test("gets RDRAND numbers that repeat in a replay, and change with a reseed", async () => {
    const draw = async (bytes) => {
      const moment = await session.call("reseed", { moment: ready.id, bytes });
      return session.run(moment, "app", "/files/environment | tail -2");
    };
    const [first, second] = [await draw("AAAA"), await draw("BBBB")];
    expect(new Set([first, second].flatMap(({ stdout }) => stdout.split("\n"))).size).toBe(4);
    await expectToReplay(session, second.moment);
  });

  test("starts on the date that the compose file sets", async () => {
    expect(await say("date -u +%FT%H:%M")).toBe("2031-05-06T07:08");
  });

  test("has no route out, and no way to the guest's host side", async () => {
    expect(await say("ip route | wc -l; ip route | grep -c default")).toBe("1\n0");
    expect(await say("ip -o address show scope global; ip -o address show scope link", null)).toBe("");
    const attempts = [
      "mknod /tmp/disk b 259 0 && head -c1 /tmp/disk",
      "mknod /dev/memory c 1 1 && head -c1 /dev/memory",
      "echo h >/proc/sysrq-trigger",
      "echo x >/proc/sys/kernel/core_pattern",
      "mount -t tmpfs none /mnt",
      "ls /containers",
    ];
    const script = attempts.map(
      (attempt) => `if (${attempt}) &>/dev/null; then echo allowed; else echo refused; fi`,
    );
    expect((await say(script.join("\n"))).split("\n")).toEqual(attempts.map(() => "refused"));
  });

  test("is in plain view of the host side", async () => {
    expect(await say("hostname; pgrep -c sleep", null)).toBe("multiverse\n2");
  });
});

describe("the output folder", () => {
  async function write(script) {
    const result = await session.run(ready, "app", `cd $ANTITHESIS_OUTPUT_DIR; ${script}`);
    return { ...result, events: (await session.events(result.moment)).filter(({ source }) => source.path) };
  }

  test("turns writes into events with container and path, and keeps only the names", async () => {
    const { events, stdout } = await write(`mkdir -p foo/bar; echo hello >foo/bar/world; mv foo/bar foo/baz
      { printf 'one '; printf 'line\\nunfinished'; } >>foo/baz/world; cat foo/baz/world; find . -type f -empty`);
    expect(stdout).toBe("./foo/baz/world");
    expect(events.map(({ source, output_text }) => [source.container, source.path, output_text])).toEqual([
      ["app", "foo/bar/world", "hello"],
      ["app", "foo/baz/world", "one line"],
      ["app", "foo/baz/world", "unfinished"],
    ]);
  });

  test("parses .json, and shows .bin as base64", async () => {
    const { events } = await write(
      `printf '{"hello": "world"}\\nnot json\\n' >a.json; printf '\\0\\377' >b.bin`,
    );
    expect(events.map(({ fields, output_text }) => [fields, output_text])).toEqual([
      [{ hello: "world" }, '{"hello": "world"}'],
      [undefined, "not json"],
      [undefined, "AP8="],
    ]);
  });

  test("reads SDK records from sdk.jsonl, and warns of one that is malformed", async () => {
    const assertion = { antithesis_assert: { message: "holds", hit: true, condition: true } };
    const { events } = await write(
      `printf '%s\\n' '${JSON.stringify(assertion)}' '{"note": 1}' '{oops' >sdk.jsonl`,
    );
    expect(events).toMatchObject([
      { kind: "assertion", fields: assertion, source: { container: "app" } },
      { kind: "sdk", fields: { note: 1 } },
      { kind: "sdk", source: { stream: "error" }, output_text: expect.stringMatching(/Ignored .*\{oops/) },
    ]);
  });
});

test("a kill for want of memory shows in the journal and among the containers' changes, and replays exactly", async () => {
  const { moment, exit_code } = await session.run(
    ready,
    "small",
    "dd if=/dev/zero of=/dev/null bs=50M count=1",
  );
  expect(exit_code).toBe(137);
  const kills = await session.events(moment, {
    kinds: ["journal"],
    contains: { output_text: "Killed process" },
  });
  expect(kills).toMatchObject([
    { output_text: expect.stringContaining("(dd)"), source: { stream: "error" } },
  ]);
  expect((await session.events(moment, { kinds: ["meta"] })).at(-1).fields).toMatchObject({
    event: "oom",
    name: "small",
  });
  await expectToReplay(session, moment);
});

test("the monitor shows each container's CPU and memory once a second", async () => {
  const script = `head -c 30M /dev/zero >/tmp/ballast; timeout 0.1 sh -c 'while :; do :; done'; sleep 2`;
  const { moment } = await session.run(ready, "app", script);
  const samples = (await session.events(moment, { kinds: ["monitor"] })).map(({ fields }) => fields);
  const [app, small] = ["app", "small"].map((name) =>
    samples.findLast(({ container }) => container === name),
  );
  expect(samples.length).toBeGreaterThanOrEqual(4);
  expect(app.cpu_seconds - small.cpu_seconds).toBeGreaterThan(0.1);
  expect((app.memory_bytes - small.memory_bytes) / 2 ** 20).toBeCloseTo(30, -1);
});

test.runIf(IS_THOROUGH)("a guest with 16 GiB costs the host only what it touches", async () => {
  const others = listQemus(process.pid);
  const large = await openTestSession(join(system, "large.yaml"));
  onTestFinished(() => large.close());
  const first = await large.prepare();
  const { stdout } = await large.run(first, "app", "awk '/MemTotal/ {print $2}' /proc/meminfo");
  expect(Number(stdout) / 2 ** 20).toBeGreaterThan(15.5);
  expect((await large.run(first, "app", "echo forked")).stdout).toBe("forked");
  const ours = listQemus(process.pid).filter((pid) => !others.includes(pid));
  const resident = ours.map((pid) =>
    Number(/RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]),
  );
  expect(Math.max(...resident) / 1024).toBeLessThan(400);
});
