import { beforeAll, expect, test } from "vitest";
import { loadSystem } from "../../server/compose/load.ts";
import { findInDisk, readFromDisk } from "../../server/image/read-disk.ts";
import { makeSaved, makeTar, recordTask, useOwnCache } from "../image/fixtures.ts";
import { app, useProjects } from "./support.ts";

const { newFolder, write } = useProjects();
useOwnCache(newFolder);

const makeArchive = async (files, config) => makeTar(makeSaved([await makeTar(files)], { config }));
let archive: Buffer;
beforeAll(async () => {
  const files = {
    "etc/passwd": "root:x:0:0::/root:/bin/sh\nweb:x:100:101::/home/web:/bin/sh\n",
    "etc/group": "root:x:0:\nweb:x:101:\nlogs:x:4:other,web\naudio:x:29:\n",
    "data/": { type: "directory", uid: 100, gid: 101, mode: 0o750 },
    "data/seed": "seed",
    "etc/resolv.conf": { type: "symlink", linkname: "../run/resolve/stub.conf" },
    "var/run": { type: "symlink", linkname: "/run" },
  };
  const Healthcheck = { Test: ["CMD-SHELL", "check"], Interval: 2e9, Retries: 7 };
  const config = {
    Entrypoint: ["entry"],
    Cmd: ["cmd"],
    Env: ["A=image", "GONE=1"],
    User: "web",
    WorkingDir: "/srv",
  };
  archive = await makeArchive(files, {
    ...config,
    Volumes: { "/data": {} },
    StopSignal: "SIGQUIT",
    Healthcheck,
  });
});

const image = "x-multiverse: {archive: app.tar}";
const compose = (...lines) => app(image, ...lines);

async function load(file, files = {}) {
  const task = recordTask();
  const folder = write({ "compose.yaml": file, "app.tar": archive, ...files });
  const loaded = await loadSystem(folder, task);
  return { ...loaded, ...loaded.system, first: loaded.system.containers[0], notices: task.notices, folder };
}

test("a container takes what the service leaves open from its image", async () => {
  const { first, volumes } = await load(compose());
  expect(first).toMatchObject({
    argv: ["entry", "cmd"],
    env: { A: "image", HOME: "/home/web", HOSTNAME: "app" },
    user: { uid: 100, gid: 101, groups: [4, 101] },
    working_dir: "/srv",
    stop_signal: 3,
    healthcheck: { argv: ["/bin/sh", "-c", "check"], interval: 2, timeout: 30, retries: 7 },
    mounts: [{ target: "/data", volume: volumes[0].name }],
  });
  expect(volumes).toMatchObject([{ root: { uid: 100, gid: 101, mode: 0o750 }, content: { path: "/data" } }]);
});

test.each([
  ["command: own", { argv: ["entry", "own"] }],
  ["entrypoint: own", { argv: ["own"] }],
  ["entrypoint: []\n    command: own", { argv: ["own"] }],
  ["user: '5'", { user: { uid: 5, gid: 0, groups: [0] }, env: { HOME: "/" } }],
  ["user: web:root\n    group_add: [audio, 7]", { user: { uid: 100, gid: 0, groups: [0, 7, 29] } }],
  ["healthcheck: {interval: 1m}", { healthcheck: { interval: 60, retries: 7 } }],
  ["cap_drop: [ALL]\n    cap_add: [cap_net_admin]", { capabilities: [12] }],
  [
    "deploy: {restart_policy: {condition: on-failure, max_attempts: 2}}",
    { restart: { when: "on-failure", max_attempts: 2 } },
  ],
  [
    "deploy: {resources: {limits: {cpus: '0.5', memory: 8m, pids: 9}}}",
    { cpu_limit: 0.5, memory_limit: 2 ** 23, pids_limit: 9 },
  ],
])("%j overrides the image", async (line, expected) =>
  expect((await load(compose(line))).first).toMatchObject(expected),
);

test("a service can remove the image's variables, health check and volume content", async () => {
  const { first, volumes } = await load(
    `${compose("environment: [GONE]", "healthcheck: {disable: true}", "volumes: [data:/data:nocopy]")}volumes: {data: }`,
  );
  expect([first.env.GONE, first.healthcheck]).toEqual([undefined, undefined]);
  expect(volumes).toEqual([{ name: "data", root: { uid: 0, gid: 0, mode: 0o755 } }]);
});

test("nested binds share a volume that the container's user owns, and the host's own state stays out", async () => {
  const binds =
    "volumes: [./src/a.txt:/a.txt, ./src:/src, ./none:/none, /var/run/docker.sock:/s, /etc/localtime:/t]";
  const { first, volumes, disks, notices } = await load(compose(binds), { "src/a.txt": "text" });
  expect(first.mounts).toMatchObject([
    { target: "/a.txt", volume: "bind+1", subpath: "a.txt", is_file: true },
    { target: "/data" },
    { target: "/none", volume: "bind+2" },
    { target: "/src", volume: "bind+1", subpath: "", is_file: false },
  ]);
  const { disk, path } = volumes[0].content;
  const packed = disks.find(({ digest }) => digest === disk);
  expect(String(readFromDisk(packed, `${path}/a.txt`))).toBe("text");
  expect(findInDisk(packed, `${path}/a.txt`)).toMatchObject({ uid: 100, gid: 101 });
  expect(notices).toEqual(
    ["docker.sock, /etc/localtime are parts", "none does not exist"].map((text) =>
      expect.stringContaining(text),
    ),
  );
});

test("one notice covers all the missing folders, however many services mount them", async () => {
  const binds = "volumes: [./a:/a, ./b:/b]";
  const { notices } = await load(`${compose(binds)}  twin: {${image}, ${binds}}`);
  expect(notices).toEqual([expect.stringMatching(/\/a, .*\/b do not exist/)]);
});

test("mounts are ordered by depth, and made where a dangling symlink leads", async () => {
  const { first } = await load(compose("tmpfs: [/run/a/b, /run/app, /var/run]"));
  expect(first.mounts.map(({ target }) => target)).toEqual(["/data", "/var/run", "/run/app", "/run/a/b"]);
  expect(first.dangling).toEqual({ "/etc/resolv.conf": "/run/resolve/stub.conf", "/var/run": "/run" });
});

test("a part of a bind goes to the user who mounts that part", async () => {
  const file = `${compose("user: root", "volumes: [./all:/all]")}  b: {${image}, volumes: [./all/part:/part]}`;
  const { volumes, disks } = await load(file, { "all/a": "", "all/part/b": "" });
  const { disk, path } = volumes[0].content;
  const packed = disks.find(({ digest }) => digest === disk);
  expect(["a", "part", "part/b"].map((name) => findInDisk(packed, `${path}/${name}`).uid)).toEqual([
    0, 100, 100,
  ]);
});

test("the folder, the encoding and the line ends of a project do not change its system", async () => {
  const file = compose(
    "env_file: ./mes réglages.env",
    "command:",
    "  - |",
    "    café $A",
    "    two",
    "volumes: [./mes données:/d]",
  );
  const crlf = (text) => text.replaceAll("\n", "\r\n");
  const utf16 = (text) => Buffer.from(text, "utf16le");
  const encodings = [
    (text) => text,
    crlf,
    (text) => `\uFEFF${text}`,
    (text) => utf16(`\uFEFF${crlf(text)}`),
    (text) => utf16(`\uFEFF${text}`).swap16(),
    utf16,
  ];
  const systems = [];
  for (const encode of encodings) {
    const files = { ".env": encode("A=é\n"), "mes réglages.env": encode('B="ü\nx"\n'), "mes données/f": "f" };
    systems.push((await load(encode(file), files)).system);
  }
  expect(systems[0].containers[0]).toMatchObject({ argv: ["entry", "café é\ntwo\n"], env: { B: "ü\nx" } });
  expect(new Set(systems.map((system) => JSON.stringify(system))).size).toBe(1);
});

test.each([
  [compose("user: wbe"), /compose.yaml:5: .*no user "wbe". Did you mean "web"\?/],
  [app("x-multiverse: {archive: gone.tar}"), /compose.yaml:4: .*gone.tar/],
  [compose("volumes: [./typo:/etc/passwd]"), /compose.yaml:5: .*is a file in the image/],
  [`${compose("secrets: [key]")}secrets: {key: {file: gone}}`, /compose.yaml:6: .*There is no file/],
  [
    `${compose("healthcheck: {test: [NONE]}")}  b: {${image}, depends_on: {app: {condition: service_healthy}}}`,
    /compose.yaml:6: .*no health check/,
  ],
])("mistake %# that needs the image names its place", (file, message) =>
  expect(load(file)).rejects.toThrow(message),
);

test("more disks than the guest has slots for are refused", async () => {
  const files = {};
  for (let i = 0; i < 29; i++) files[`${i}.tar`] = await makeArchive({ file: `${i}` }, { Cmd: ["run"] });
  const services = Object.keys(files).map((name, i) => `  s${i}: {x-multiverse: {archive: ${name}}}`);
  await expect(load(`services:\n${services.join("\n")}`, files)).rejects.toThrow(
    /needs 29 disks.*at most 28/,
  );
});
