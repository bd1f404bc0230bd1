// Hostile projects, loaded as a launch's is. All that they reach for is a folder and a variable that these tests made.
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  readlinkSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { confineTo, isInBounds } from "../../server/compose/files/boundary.ts";
import { loadSystem } from "../../server/compose/load.ts";
import { silentTask } from "../../server/host/task.ts";
import { loadImage } from "../../server/image/image.ts";
import { unpackImage } from "../../server/image/unpack-disk.ts";
import { app } from "../compose/support.ts";
import { makeSaved, makeTar, recordTask, useFolders, useOwnCache, writeFiles } from "../image/fixtures.ts";

const SECRET = "what-only-the-host-knows";
const newFolder = useFolders();
useOwnCache(newFolder);
let archive: Buffer;

async function makeImage(files) {
  const tar = await makeTar(makeSaved([await makeTar(files)], { config: { Cmd: ["run"] } }));
  return {
    tar,
    image: await loadImage(
      { type: "archive", path: join(writeFiles(newFolder(), { tar }), "tar") },
      silentTask,
    ),
  };
}

let image;
beforeAll(async () => {
  vi.stubEnv("HOST_SECRET", SECRET);
  ({ tar: archive, image } = await makeImage({ file: "plain" }));
});
afterAll(() => vi.unstubAllEnvs());

/** Writes `project` beside `host`. In the project, HOST stands for that folder's path, and "-> X" makes a link. */
function lay(files) {
  const parent = writeFiles(newFolder(), {
    "host/secret": SECRET,
    "host/.env": `LEAK=${SECRET}`,
    "host/compose.yaml": `services: {other: {image: app, command: ${SECRET}}}`,
    "host/image.tar": archive,
    "project-2/secret": SECRET,
  });
  const folder = join(parent, "project");
  for (const [name, given] of Object.entries(typeof files === "string" ? { "compose.yaml": files } : files)) {
    const text = given.replaceAll("HOST/", `${parent}/host/`);
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    if (text.startsWith("-> ")) symlinkSync(text.slice(3), join(folder, name));
    else writeFiles(folder, { [name]: text });
  }
  return folder;
}

/** Gives all that a launch could come to see: its system, the bytes of its disks, and the notices. */
async function reveal(files, isTrusted = false) {
  const task = recordTask();
  const terms = { fetchImage: async () => image, check() {}, adjust() {} };
  const { system, disks } = await loadSystem(lay(files), task, isTrusted ? undefined : terms);
  return JSON.stringify([system, task.notices, disks.map(({ path }) => readFileSync(path, "latin1"))]);
}

const top = (text, ...lines) => `${app(...lines)}${text}\n`;
const BOUND = "volumes: {data: {driver_opts: {type: none, o: bind, device: HOST/}}}";

const REFUSED = {
  "a bind by an absolute path": app('volumes: ["HOST/secret:/s"]'),
  "a bind by a relative path": app('volumes: ["../host:/s"]'),
  "a bind of a folder whose name begins like the project's": app('volumes: ["../project-2:/s"]'),
  "a bind in the long form": app("volumes: [{type: bind, source: HOST/, target: /s}]"),
  "a bind through a link": { "compose.yaml": app('volumes: ["./own/secret:/s"]'), own: "-> HOST/" },
  "a bind through a relative link": {
    "compose.yaml": app('volumes: ["./a/own:/s"]'),
    "a/own": "-> ../../host",
  },
  "a bind through a link to the project's own folder": {
    "compose.yaml": app('volumes: ["./b:/s"]'),
    a: "-> .",
    b: "-> a/../host",
  },
  "a bind named by a variable": { "compose.yaml": app('volumes: ["$WHERE:/s"]'), ".env": "WHERE=HOST/" },
  "a volume that is a bind": top(BOUND, "volumes: [data:/s]"),
  "a volume that two files make a bind": {
    "compose.yaml": top("volumes: {data: {driver_opts: {device: HOST/}}}", "volumes: [data:/s]"),
    "compose.override.yaml": "volumes: {data: {driver_opts: {o: bind}}}",
  },
  env_file: app("env_file: HOST/.env"),
  "an optional env_file": app("env_file: [{path: ../host/.env, required: false}]"),
  "a .env that is a link": { "compose.yaml": app("command: $LEAK"), ".env": "-> HOST/.env" },
  "a compose file that is a link": { "compose.yaml": "-> HOST/compose.yaml" },
  COMPOSE_FILE: { "compose.yaml": app(), ".env": "COMPOSE_FILE=HOST/compose.yaml" },
  include: top("include: [HOST/compose.yaml]"),
  "an include's env_file": {
    "compose.yaml": "include: [{path: b.yaml, env_file: HOST/.env}]",
    "b.yaml": app(),
  },
  "an include's folder": {
    "compose.yaml": "include: [{path: b.yaml, project_directory: HOST/}]",
    "b.yaml": app(),
  },
  extends: app("extends: {file: HOST/compose.yaml, service: other}"),
  "a secret": top("secrets: {s: {file: HOST/secret}}", "secrets: [s]"),
  "a config": top("configs: {c: {file: ../host/secret}}", "configs: [c]"),
  "a kernel": top("x-multiverse: {kernel: HOST/secret}"),
  "an archive": app("x-multiverse: {archive: HOST/image.tar}"),
};

describe("a path out of the project is refused, in the same words whether or not anything is there", () => {
  test.each(Object.entries(REFUSED))("%s", async (_, files) => {
    const absent = JSON.parse(JSON.stringify(files).replace(/HOST\//g, "HOST/absent/"));
    const [one, other] = await Promise.all(
      [files, absent].map((given) => reveal(given).catch(({ message }) => message)),
    );
    const mask = (message) => message.replace(/\S+ leads out/, "leads out");
    expect(one).toMatch(/ leads out of the config image/);
    expect(one).not.toContain(SECRET);
    expect(mask(one)).toBe(mask(other));
  });
});

test("a trusted project does read what is refused above", async () => {
  const own = "x-multiverse: {archive: HOST/image.tar}";
  for (const line of ['volumes: ["HOST/secret:/s"]', "env_file: HOST/.env", "environment: [HOST_SECRET]"])
    expect(await reveal(app(own, line), true)).toContain(SECRET);
});

test("the server's variables are unset", async () => {
  const files = {
    "compose.yaml": top(
      "configs: {c: {content: $HOST_SECRET}}",
      'environment: [HOST_SECRET, "A=${HOST_SECRET:-none}", "B=$PWD"]',
      "env_file: own.env",
      "configs: [c]",
    ),
    "own.env": "HOST_SECRET\nC=$HOST_SECRET",
  };
  const seen = await reveal(files);
  expect(seen).toContain('"A":"none","B":"."');
  expect(seen).not.toContain(SECRET);
  await expect(reveal(top("secrets: {s: {environment: HOST_SECRET}}", "secrets: [s]"))).rejects.toThrow(
    /HOST_SECRET is not set/,
  );
});

test("nothing is built, no image comes from a folder, and no kernel from a file", async () => {
  const kernel = { "compose.yaml": top("x-multiverse: {kernel: own.deb}"), "own.deb": "" };
  await expect(reveal(kernel)).rejects.toThrow(/no kernel from a file/);
  await expect(reveal("services: {app: {build: HOST/}}")).rejects.toThrow(
    /A launch builds nothing.*push the image/,
  );
  expect(await reveal(app("build: {context: HOST/}"))).toMatch(/so the image is used as it is/);
  const files = {
    "compose.yaml": app("x-multiverse: {archive: folder}"),
    "folder/manifest.json": "-> HOST/secret",
  };
  await expect(reveal(files)).rejects.toThrow(/an archive that is one file/);
});

test("a link within a bound folder stays a link", async () => {
  const seen = await reveal({
    "compose.yaml": app('volumes: [".:/s"]'),
    "a/file": "-> HOST/secret",
    "a/folder": "-> HOST/",
  });
  expect(seen).toContain("/host/secret");
  expect(seen).not.toContain(SECRET);
});

test("a link is followed as the kernel does, though as text it leads outside", async () => {
  const seen = await reveal({
    "compose.yaml": app('volumes: ["./trick:/s"]'),
    deep: "-> a/b",
    "a/b/file": "",
    trick: "-> deep/../../host/secret",
    "host/secret": "the project's own",
  });
  expect(seen).toContain("the project's own");
  expect(seen).not.toContain(SECRET);
});

test("whatever the links, a path in bounds opens nothing outside", () => {
  const path = fc.array(fc.constantFrom("a", "b", "c", "d", ".", "..", "host", "project"), {
    minLength: 1,
    maxLength: 4,
  });
  let opened = 0;
  fc.assert(
    fc.property(fc.tuple(path, path, path), fc.array(path, { minLength: 20 }), (targets, paths) => {
      const links = ["b", "c", "a/b"].map((name, index) => [name, `-> ${targets[index].join("/")}`]);
      confineTo(lay({ "a/d/a": "", ...Object.fromEntries(links) }), (folder) => {
        for (const names of paths) {
          const whole = [folder, ...names].join("/");
          if (!isInBounds(whole) || !existsSync(whole)) continue;
          const fd = openSync(whole, "r");
          expect(`${readlinkSync(`/proc/self/fd/${fd}`)}/`.startsWith(`${folder}/`), whole).toBe(true);
          closeSync(fd);
          opened++;
        }
      });
    }),
    { seed: 18, numRuns: 60 },
  );
  expect(opened).toBeGreaterThan(50);
});

test("a config image is unpacked without devices or set-id bits, and within limits", async () => {
  const { image } = await makeImage({
    tool: { body: "#!/bin/sh", mode: 0o4755 },
    "folder/file": "0123456789",
    link: { type: "symlink", linkname: "folder" },
    device: { type: "character-device", devmajor: 1, devminor: 3 },
  });
  const unpack = async (limits) => {
    const target = join(newFolder(), "project");
    await unpackImage(image, target, { bytes: 100, entries: 100, ...limits }, silentTask);
    return target;
  };
  const target = await unpack({});
  expect(readFileSync(join(target, "link/file"), "utf8")).toBe("0123456789");
  expect(statSync(join(target, "tool")).mode & 0o7100).toBe(0o100);
  expect(existsSync(join(target, "device"))).toBe(false);
  for (const limits of [{ bytes: 9 }, { entries: 3 }])
    await expect(unpack(limits)).rejects.toThrow(/holds more than/);
});
