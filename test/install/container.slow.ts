import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { runTool } from "../../server/host/run.ts";
import { startDocker } from "../support/docker.ts";
import { makeFolder } from "../support/session.ts";
import { buildBaseImage } from "./base-image.ts";
import { connectOutward, relayPort } from "./engine-network.ts";
import { expectTutorialToRun } from "./page.ts";

const IMAGE = "multiverse-notebook";
const EXAMPLE = "/opt/multiverse-notebook/examples/redis";
const RUN = [
  ...["run", "--cap-drop", "ALL", "--security-opt", "no-new-privileges"],
  ...["-v", "multiverse-data:/data", "-v", "multiverse-cache:/cache"],
];

let engine;
let disconnect;
let firstRun;

beforeAll(async () => {
  engine = await startDocker({ bridge: true });
  disconnect = await connectOutward(engine);
  await buildBaseImage(engine, "base");
  await engine
    .docker("build", "--network", "host", "--build-arg", "BASE=base", "--tag", IMAGE, packageFolder)
    .catch((error) => Promise.reject(new Error(`${error.stdout.slice(-4000)}\n${error.message}`)));
  // This first run fetches QEMU and the kit into the empty volume. The later runs have no network.
  const exec = ["exec", "--system", EXAMPLE, "--", "redis-cli ping"];
  firstRun = await engine.docker(...RUN, "--rm", "--network", "host", IMAGE, ...exec);
  await disconnect();
});

afterAll(async () => {
  await disconnect?.();
  await engine?.stop();
});

test("a first run with empty volumes boots the example", () => {
  expect(firstRun).toBe("PONG\n");
});

test("the container is unprivileged and has no compiler, and the doctor finds all it takes", async () => {
  const script = `id -u; grep -E '^(CapBnd|Seccomp):' /proc/self/status; df -m --output=size /dev/shm | tail -1
    command -v gcc || echo no-gcc; multiverse doctor`;
  const output = await engine.docker(...RUN, "--rm", "--entrypoint", "sh", IMAGE, "-c", script);
  expect(output).toMatch(/^1000\nCapBnd:\t0+\nSeccomp:\t2\n *64\nno-gcc\n/);
  expect(output).toMatch(/^ok +Guest +booted/m);
});

test("the page works through another published port, behind its guards, and the server stops cleanly", async () => {
  const id = (await engine.docker(...RUN, "--detach", "-p", "127.0.0.1:8000:7420", IMAGE)).trim();
  const relay = await relayPort(engine, 8000);
  onTestFinished(relay.close);
  const read = async () => new URL(await engine.docker("logs", id));
  const url = await vi.waitFor(read, { timeout: 240_000, interval: 500 });
  expect(url.host).toBe("127.0.0.1:7420");
  url.port = relay.port;

  const findStatus = (address, headers) =>
    new Promise((resolve, reject) =>
      get(address, { headers, agent: false }, (reply) => resolve(reply.resume().statusCode)).on(
        "error",
        reject,
      ),
    );
  expect(await findStatus(url.origin, {})).toBe(401);
  expect(await findStatus(url, { host: "elsewhere.example" })).toBe(403);
  expect(await findStatus(url, { origin: "http://elsewhere.example" })).toBe(403);
  await expectTutorialToRun(url.href);

  await engine.docker("stop", "--time", "120", id);
  expect(await engine.docker("wait", id)).toBe("0\n");
});

test("a mounted project gets its images from an archive, and from the engine's socket", async () => {
  const project = makeFolder({
    Dockerfile: "FROM scratch\nCOPY bin /bin\n",
    "compose.yaml": `x-multiverse: {memory: 512m}
services:
  saved: {x-multiverse: {archive: ./idle.tar}, command: [/bin/busybox, sleep, "9999"]}
  asked: {image: idle, command: [/bin/busybox, sleep, "9999"]}`,
  });
  mkdirSync(join(project, "bin"));
  writeFileSync(join(project, "bin/busybox"), engine.busybox, { mode: 0o755 });
  await engine.docker("build", "--tag", "idle", project);
  await engine.docker("save", "--output", join(project, "idle.tar"), "idle");
  await runTool(["chmod", "-R", "a+rX", project]);

  const socket = engine.env.DOCKER_HOST.replace("unix://", "");
  const output = await engine.docker(
    ...[...RUN, "--rm", "-v", `${project}:/work`],
    ...["-v", `${socket}:/var/run/docker.sock`, "--group-add", String(statSync(socket).gid)],
    ...[
      IMAGE,
      "exec",
      "--system",
      ".",
      "--container",
      "asked",
      "--",
      "ping -c 1 saved >/dev/null && ls /bin",
    ],
  );
  expect(output).toBe("busybox\n");
});

test("any user can take new volumes", async () => {
  const script = "touch /data/a /cache/a && multiverse --version";
  const output = await engine.docker(
    "run",
    "--rm",
    "--user",
    "4321:4321",
    "--entrypoint",
    "sh",
    IMAGE,
    "-c",
    script,
  );
  expect(output).toMatch(/^\d+\.\d+\.\d+\n$/);
});
