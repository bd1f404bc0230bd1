import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";

const compose = `
x-multiverse: {memory: 512m}
x-idle: &idle
  x-multiverse: {debian: []}
  command: sleep infinity
services:
  main:
    <<: *idle
    hostname: centre
    command: sh -c 'trap "echo term >> /log/stop; exit" TERM; sleep 1001 & wait'
    volumes: [log:/log, ./outer:/outer]
    environment: {KEPT: kept}
    post_start:
      - {command: [sh, -c, 'sleep 3; echo "$$KEPT $$OWN $$(id -un) $$PWD" > /tmp/hook'], user: nobody, working_dir: /usr, environment: [OWN=own]}
      - command: sh -c 'cat /tmp/hook >> /log/start; echo hooked'
    pre_stop:
      - command: sh -c 'sleep 1; echo hook >> /log/stop'
  side:
    <<: *idle
    command: sh -c 'cp /log/start /seen; sleep 1002 & exec sleep 1003'
    network_mode: service:main
    pid: service:main
    ipc: service:main
    restart: always
    volumes: [log:/log]
  watcher: {<<: *idle, pid: host, ipc: none, volumes: [log:/log]}
  console:
    <<: *idle
    tty: true
    command: sh -c 'test -t 0 -a -t 1 && echo "$$(tty) $$TERM"; exec bash --norc'
  files:
    <<: *idle
    user: "1000"
    read_only: true
    tmpfs: [/var/run]
    secrets: [key]
    volumes: [fast:/fast, bound:/etc/apt, ./outer/new/deep:/deep]
  sharer: {<<: *idle, volumes: [fast:/fast]}
volumes:
  log:
  fast: {driver_opts: {type: tmpfs, device: tmpfs, o: "size=2m,uid=1000,mode=700"}}
  bound: {driver_opts: {type: none, o: bind, device: ./blank}}
secrets: {key: {file: key.txt}}
`;

let session: Awaited<ReturnType<typeof openTestSession>>;
let ready: Awaited<ReturnType<typeof session.prepare>>;

beforeAll(async () => {
  const folder = makeFolder({ "compose.yaml": compose, "key.txt": "s3cret\n", "outer/old": "" });
  mkdirSync(join(folder, "blank"));
  session = await openTestSession(folder);
  ready = await session.prepare();
});
afterAll(() => session?.close());

async function run(container, script, moment = ready) {
  const { stdout, stderr } = await session.run(moment, container, script);
  return `${stdout}\n${stderr}`.split("\n").filter(Boolean);
}

async function readOutput(container, moment = ready) {
  const events = await session.events(moment, { kinds: ["output"], matches: { container } });
  return events.map(({ output_text }) => output_text);
}

const inject = (name, container, duration) =>
  session.call("change_faults", {
    moment: ready.id,
    request: { action: "inject", fault: { name, container, duration } },
  });
const SLEEPS = "cat /proc/[0-9]*/cmdline | tr '\\0' '\\n' | grep -x '100[0-9]' | sort";

test("post_start hooks run in order with their own settings, before dependants start", async () => {
  expect(await run("side", "cat /seen")).toEqual(["kept own nobody /usr"]);
  expect(await readOutput("main")).toEqual(["hooked"]);
});

test("pre_stop runs before the stop signal, and post_start again when the container is back", async () => {
  const back = await session.wait(await inject("stop", "main", 2), 15);
  expect(await run("watcher", "cat /log/stop; wc -l < /log/start", back)).toEqual(["hook", "term", "2"]);
  expect(await readOutput("side", back)).toContain(
    'cannot join the namespace of "main", which is not running',
  );
  expect(await run("side", SLEEPS, back)).toEqual(["1001", "1002", "1003"]);
  await expectToReplay(session, back);
});

test("pid shares processes with a container or the guest, and a killed sharer leaves none behind", async () => {
  expect(await run("main", SLEEPS)).toEqual(["1001", "1002", "1003"]);
  expect(await run("watcher", SLEEPS)).toEqual(["1001", "1002", "1003"]);
  expect(await run("sharer", SLEEPS)).toEqual([]);
  expect(await run("main", SLEEPS, await session.wait(await inject("kill", "side", 5), 1))).toEqual(["1001"]);
});

test("ipc shares System V objects and /dev/shm, and network_mode the host name", async () => {
  const { moment } = await session.run(ready, "main", "ipcmk -Q; echo shared > /dev/shm/note");
  const script = "ipcs -q | grep -c ^0x; cat /dev/shm/note || ls -d /dev/shm; hostname";
  expect(await run("side", script, moment)).toEqual(["1", "shared", "centre"]);
  expect(await run("sharer", `(${script}) 2>&-`, moment)).toEqual(["0", "/dev/shm", "sharer"]);
  expect(await run("watcher", `(${script}) 2>&-`, moment)).toEqual(["0", "watcher"]);
});

test("tty gives the main process a terminal, which keeps a shell alive", async () => {
  expect(await readOutput("console")).toEqual(["/dev/pts/0 xterm"]);
  expect(await run("console", "cat /proc/1/comm")).toEqual(["bash"]);
});

test("mounts go by depth, a bound volume takes the image's files, and /.dockerenv exists", async () => {
  const script = "cat /run/secrets/key; ls -d /etc/apt/apt.conf.d; test -f /.dockerenv && echo marked";
  expect(await run("files", script)).toEqual(["s3cret", "/etc/apt/apt.conf.d", "marked"]);
});

test("a tmpfs volume has its options, and it and a missing folder inside a bind are shared", async () => {
  const { moment } = await session.run(ready, "files", "echo a > /fast/a; echo b > /deep/b");
  const script = "cat /fast/a; stat -c '%u %a' /fast; df -k --output=size /fast | tail -1 | tr -d ' '";
  expect(await run("sharer", script, moment)).toEqual(["a", "1000 700", "2048"]);
  expect(await run("main", "cat /outer/new/deep/b", moment)).toEqual(["b"]);
});
