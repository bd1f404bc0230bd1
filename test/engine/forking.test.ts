import { createHash } from "node:crypto";
import { createReadStream, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { openTestSession } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { listQemus, makeQuietSystem } from "./support.ts";

let system;
let session;
let ready;

beforeAll(async () => {
  system = makeQuietSystem();
  session = await openTestSession(system);
  ready = await session.prepare();
});

afterAll(() => session?.close());

const say = async (moment, container, script) => (await session.run(moment, container, script)).stdout;
const extract = (moment, container, path) =>
  session.call("extract_file", { moment: moment.id, container, path });

describe("a fork", () => {
  test("keeps a key that only Redis's memory holds, and hides each sibling's changes from the other", async () => {
    const { moment } = await session.run(ready, "client", "redis-cli -h redis set colour red");
    const left = await session.run(moment, "client", "redis-cli -h redis getset colour green; touch /left");
    const right = await session.run(moment, "client", "redis-cli -h redis getset colour blue; touch /right");
    expect([left.stdout, right.stdout]).toEqual(["red", "red"]);
    const look = "redis-cli -h redis get colour; ls /left /right";
    expect(await say(left.moment, "client", look)).toBe("green\n/left");
    expect(await say(right.moment, "client", look)).toBe("blue\n/right");
  });

  test("keeps an open TCP connection between two containers", async () => {
    const script = `exec 3<>/dev/tcp/redis/6379; mkfifo /asks /answers
      while read -r ask </asks; do echo "$ask" >&3; read -r answer <&3; echo "\${answer%?}" >/answers; done`;
    const { moment } = await session.call("start", { moment: ready.id, container: "client", script });
    const ask = (at, words) => session.run(at, "client", `echo ${words} >/asks; cat /answers`);
    const first = await ask(await session.wait(moment, 0.1), "CLIENT ID");
    expect(first.stdout).toMatch(/^:\d+$/);
    for (const spelling of ["client id", "Client Id"])
      expect((await ask(first.moment, spelling)).stdout).toBe(first.stdout);
  });

  test("from before a write does not have it", async () => {
    const { moment } = await session.run(ready, "client", "sleep 1; echo changed >/files/note.txt; sleep 1");
    const before = await session.call("rewind", { moment: moment.id, vtime: moment.vtime - 1.5 });
    expect(await say(moment, "client", "cat /files/note.txt")).toBe("changed");
    expect(await say(before, "client", "cat /files/note.txt")).toBe("from the host");
    expect(readFileSync(join(system, "files/note.txt"), "utf8")).toBe("from the host\n");
  });

  test("that is reseeded draws other random numbers, the same ones for the same bytes", async () => {
    const draw = async (bytes, script) =>
      say(await session.call("reseed", { moment: ready.id, bytes: btoa(bytes) }), "client", script);
    expect(await draw("a", "echo $SRANDOM")).not.toBe(await draw("b", "echo $SRANDOM"));
    const fresh = await openTestSession(system);
    const reseeded = await fresh.call("reseed", { moment: (await fresh.prepare()).id, bytes: btoa("a") });
    expect((await fresh.run(reseeded, "client", "echo $SRANDOM")).stdout).toBe(
      await draw("a", "echo $SRANDOM"),
    );
    await fresh.close();
  });
});

test.each([
  ["compose.yaml", "hello", "goodbye", "goodbye from the host"],
  ["files/note.txt", "host", "editor", "hello from the editor"],
])(
  "editing %s starts a new multiverse, and the old one's moments still open",
  async (name, from, to, said) => {
    const edited = makeQuietSystem();
    writeFileSync(join(edited, name), readFileSync(join(edited, name), "utf8").replace(from, to));
    const next = await openTestSession(edited, { home: session.home });
    onTestFinished(() => next.close());
    const script = `echo $GREETING $(cat /files/note.txt) # ${name}`;
    const first = await next.prepare();
    expect(first.input_hash).not.toBe(ready.input_hash);
    expect((await next.run(first, "client", script)).stdout).toBe(said);
    expect((await next.run(ready, "client", script)).stdout).toBe("hello from the host");
  },
);

describe("steps", () => {
  const listGaps = (end) => {
    const sql =
      "SELECT ns FROM steps JOIN timelines ON key = timeline WHERE id = ? AND step <= ? ORDER BY step";
    const times = session.engine.store.all(sql, end.input_hash, end.step).map(({ ns }) => ns / 1e6);
    return times.slice(1).map((time, index) => time - times[index]);
  };

  test("are at most 100 ms apart when all is quiet, and 10 ms once something runs, even silently", async () => {
    const script =
      "sleep 0.55; end=$((${EPOCHREALTIME/./} + 80000)); while ((${EPOCHREALTIME/./} < end)); do :; done";
    const gaps = listGaps((await session.run(ready, "client", script)).moment);
    expect(Math.max(...gaps)).toBeGreaterThan(50);
    expect(Math.max(...gaps)).toBeLessThanOrEqual(100);
    expect(Math.max(...gaps.slice(-7))).toBeLessThanOrEqual(10);
  });

  test("a moment named by its timeline and time is the same whether or not history has got that far", async () => {
    const find = () =>
      session.call("find_moment_at", { input_hash: ready.input_hash, vtime: ready.vtime + 9 });
    const early = await find();
    await session.wait(ready, 10);
    expect(await find()).toEqual(early);
  });

  test("wait ends at the first step at or after its time, and waiting for nothing stays put", async () => {
    const later = await session.wait(ready, 1.234);
    const before = await session.call("rewind_to_step", { moment: later.id, step: later.step - 1 });
    expect(before.vtime).toBeLessThan(ready.vtime + 1.234);
    expect(later.vtime).toBeGreaterThanOrEqual(ready.vtime + 1.234);
    expect(await session.wait(later, 0)).toEqual(later);
  });
});

describe("a command", () => {
  test("runs in its container's own namespaces, cgroup and environment", async () => {
    const script =
      "hostname; echo $GREETING; cat /proc/1/comm /proc/self/cgroup; readlink /proc/self/ns/{mnt,pid,net,uts}";
    const [client, redis] = [await say(ready, "client", script), await say(ready, "redis", script)].map(
      (text) => text.split("\n"),
    );
    expect(client.slice(0, 4)).toEqual(["client", "hello", "sleep", "0::/"]);
    expect(redis.slice(0, 4)).toEqual(["redis", "", "redis-server", "0::/"]);
    expect(new Set([...client.slice(4), ...redis.slice(4)]).size).toBe(8);
  });

  test("reports both streams, an unfinished last line, its exit code and a pid that works inside", async () => {
    const result = await session.run(ready, "client", "echo $$; echo wrong >&2; printf 'né'; exit 3");
    expect(result).toMatchObject({ exit_code: 3, stdout: `${result.process.pid}\nné`, stderr: "wrong" });
    expect((await session.run(ready, "client", "kill -9 $$")).exit_code).toBe(137);
  });

  test("in the background has no exit until its history gets there", async () => {
    const { moment, process } = await session.call("start", {
      moment: ready.id,
      container: "client",
      script: "sleep 1",
    });
    const findExit = (at) => session.call("find_exit", { moment: at.id, process: process.id });
    expect(await findExit(await session.wait(moment, 2))).toMatchObject({ exit_code: 0 });
    expect(await findExit(await session.wait(moment, 0.5))).toBeNull();
  });

  test("may be half a megabyte long, and print a line of three", async () => {
    const { stdout } = await session.run(
      ready,
      "client",
      `x=${"é".repeat(250_000)}; echo -n a; echo $x$x$x$x$x$x`,
    );
    expect(stdout === `a${"é".repeat(1_500_000)}`).toBe(true);
  });

  test("is remembered across a restart, so that no VM runs for it again", async () => {
    const first = await session.run(ready, "client", "date +%N");
    const running = listQemus(process.pid);
    const again = await openTestSession(system, { home: session.home });
    expect(await again.run(await again.prepare(), "client", "date +%N")).toEqual(first);
    expect(listQemus(process.pid).filter((pid) => !running.includes(pid))).toEqual([]);
    await again.close();
  });
});

describe("files", () => {
  const megabytes = IS_THOROUGH ? 200 : 30;
  test(`of ${megabytes} MB extract intact`, async () => {
    // Numbered lines around a random block, so that a repeated or misplaced chunk changes the hash.
    const script = `head -c 999990 /dev/urandom >/block
      for i in {100..${99 + megabytes}}; do echo "part  $i"; cat /block; done >/big; md5sum </big`;
    const { moment, stdout } = await session.run(ready, "client", script);
    const file = await extract(moment, "client", "/big");
    const hash = createHash("md5");
    for await (const chunk of createReadStream(session.findFile(file.id))) hash.update(chunk);
    expect(file).toMatchObject({ name: "big", size: megabytes * 1e6 });
    expect(`${hash.digest("hex")}  -`).toBe(stdout);
  });

  test("are read as they were at the moment, even while being written, and looking changes nothing", async () => {
    const script = "for ((i = 0; ; i++)); do echo $i >>/log; echo $i; done";
    const started = await session.call("start", { moment: ready.id, container: "client", script });
    const moment = await session.wait(started.moment, 0.01);
    const file = await extract(moment, "client", "/log");
    const printed = await session.events(moment, { process: started.process.id });
    expect(readFileSync(session.findFile(file.id), "utf8")).toBe(
      printed.map((e) => `${e.output_text}\n`).join(""),
    );
    expect((await session.wait(moment, 0.001)).input_hash).toBe(moment.input_hash);
  });

  test("can be taken from a container that has exited", async () => {
    const { moment } = await session.run(ready, "redis", "ln -s /tmp/real /link; echo last words >/tmp/real");
    const stopping = await session.run(moment, "client", "redis-cli -h redis shutdown; sleep 0.1");
    const file = await extract(stopping.moment, "redis", "/link");
    expect(readFileSync(session.findFile(file.id), "utf8")).toBe("last words\n");
    await expect(session.run(stopping.moment, "redis", "true")).rejects.toThrow(
      /"redis" has exited with code 0/,
    );
  });

  test("are listed and compared whatever their names", async () => {
    const script = `mkdir /d; echo 1 >/d/$'a\\nb'; rm /etc/issue; touch /etc/passwd; echo FROM THE HOST >/files/note.txt`;
    const { moment } = await session.run(ready, "client", script);
    expect(await session.call("list_files", { moment: moment.id, container: "client", path: "/d" })).toEqual([
      { name: "a\nb", type: "file", size: 2, mode: 0o644 },
    ]);
    expect(await session.call("diff_files", { from: ready.id, to: moment.id, container: "client" })).toEqual([
      { path: "/d", change: "added" },
      { path: "/d/a\nb", change: "added" },
      { path: "/etc/issue", change: "removed" },
      { path: "/files/note.txt", change: "modified" },
    ]);
  });
});
