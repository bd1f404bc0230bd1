import { readdirSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { pack } from "tar-stream";
import { expect, test } from "vitest";
import { sha256 } from "../../server/host/cache.ts";
import { findCache } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { loadImage } from "../../server/image/image.ts";
import { readFromDisk } from "../../server/image/read-disk.ts";
import { SETTLED_MS } from "../../server/image/write-disk.ts";
import {
  listDisk,
  makeConfig,
  makeOci,
  makeSaved,
  makeTar,
  recordTask,
  useFolders,
  useOwnCache,
  writeFiles,
  zstd,
} from "./fixtures.ts";

const newFolder = useFolders();
useOwnCache(newFolder);

function save(bytes) {
  const path = join(newFolder(), "app.tar");
  writeFileSync(path, bytes);
  return path;
}

const load = (path, name, task = silentTask) => loadImage({ type: "archive", path, name }, task);
const loadFiles = async (files, name) => load(save(await makeTar(files)), name);
const inputError = (pattern) => ({ code: "input", message: expect.stringMatching(pattern) });
const read = (image, path) => readFromDisk(image.disk, path).toString();

const packagings = {
  "a docker save tar": async (layers) => save(await makeTar(makeSaved(layers))),
  "a gzipped docker save tar": async (layers) => save(gzipSync(await makeTar(makeSaved(layers)))),
  "a docker save folder": async (layers) => writeFiles(newFolder(), makeSaved(layers)),
  "an OCI tar with gzip layers": async (layers) => save(await makeTar(await makeOci({ app: [{ layers }] }))),
  "an OCI folder with zstd layers": async (layers) =>
    writeFiles(newFolder(), await makeOci({ app: [{ layers }] }, zstd)),
  "an OCI tar under zstd": async (layers) =>
    save(await zstd(await makeTar(await makeOci({ app: [{ layers }] })))),
};

test.each(Object.keys(packagings))("%s loads", async (kind) => {
  const layers = [await makeTar({ kind, old: "" }), await makeTar({ ".wh.old": "", "new/file": "" })];
  const image = await load(await packagings[kind](layers));
  expect(image.id).toBe(sha256(makeConfig(layers)));
  expect(listDisk(image.disk)).toEqual(["/kind", "/new", "/new/file"]);
  expect(read(image, "kind")).toBe(kind);
});

test("an image's config is kept, with durations in seconds", async () => {
  const Healthcheck = { Test: ["CMD", "true"], Interval: 15e8, Timeout: 0, Retries: 2 };
  const config = {
    Entrypoint: ["a"],
    Cmd: null,
    Env: ["A=é"],
    User: "1:2",
    WorkingDir: "/w",
    Volumes: { "/v": {} },
    StopSignal: "SIGINT",
    Healthcheck,
  };
  expect((await loadFiles(makeSaved([], { config }))).config).toEqual({
    entrypoint: ["a"],
    cmd: [],
    env: ["A=é"],
    user: "1:2",
    working_dir: "/w",
    volumes: ["/v"],
    stop_signal: "SIGINT",
    healthcheck: { test: ["CMD", "true"], interval: 1.5, retries: 2 },
  });
});

test("a repeated layer may be a link to its first copy", async () => {
  const layer = await makeTar({ twice: "yes" });
  const files = {
    ...makeSaved([layer, layer]),
    "1/layer.tar": { type: "symlink", linkname: "../0/layer.tar" },
  };
  expect(read(await loadFiles(files), "twice")).toBe("yes");
});

test("the amd64 image is taken from a multi-platform index", async () => {
  const image = async (architecture, os) => ({ architecture, os, layers: [await makeTar({ architecture })] });
  const files = await makeOci({
    app: [await image("arm64"), await image("amd64"), await image("unknown", "unknown")],
  });
  expect(read(await loadFiles(files), "architecture")).toBe("amd64");
  await expect(loadFiles(await makeOci({ app: [await image("arm64")] }))).rejects.toMatchObject(
    inputError(/is for linux\/arm64.*--platform linux\/amd64/),
  );
});

test.each(["config", "layer"])("a platform whose %s was never pulled is passed over", async (part) => {
  const image = async (architecture) => ({ architecture, layers: [await makeTar({ architecture, part })] });
  const [arm, amd] = [await image("arm64"), await image("amd64")];
  async function without({ architecture, layers }, images = [arm, amd]) {
    const blob = part === "config" ? makeConfig(layers, { architecture }) : gzipSync(layers[0]);
    const { [`blobs/sha256/${sha256(blob)}`]: dropped, ...files } = await makeOci({ app: images });
    expect(dropped).toBeDefined();
    return loadFiles(files);
  }
  await expect(without(amd)).rejects.toMatchObject(inputError(/is for linux\/arm64, but/));
  await expect(without(amd, [amd])).rejects.toMatchObject(inputError(/lacks (the layer )?blobs/));
  expect(read(await without(arm), "architecture")).toBe("amd64");
});

test("a name picks among several images, and without one the choices are listed", async () => {
  const image = async (who) => [{ layers: [await makeTar({ who })] }];
  const files = await makeOci({
    "docker.io/library/web:latest": await image("web"),
    "db:2": await image("db"),
  });
  expect(read(await loadFiles(files, "web"), "who")).toBe("web");
  expect(read(await loadFiles(files, "db:2"), "who")).toBe("db");
  await expect(loadFiles(files)).rejects.toMatchObject(inputError(/several images.*web:latest, db:2/));
  await expect(loadFiles(files, "db")).rejects.toMatchObject(inputError(/no image named db\..*db:2/));
});

test("paths with .. or through symlinks stay inside the image and write nothing on the host", async () => {
  const outside = newFolder();
  const escapes = {
    [`${"../".repeat(12)}${outside}/dots`]: "1",
    [`${outside}/absolute`]: "2",
    link: { type: "symlink", linkname: outside },
    "link/through": "3",
  };
  const image = await loadFiles({ ...escapes, ...makeSaved([await makeTar(escapes)]) });
  expect(readdirSync(outside)).toEqual([]);
  expect(["dots", "absolute", "through"].map((name) => read(image, `${outside}/${name}`))).toEqual([
    "1",
    "2",
    "3",
  ]);
});

test("an archive cannot draw in a file of the host", async () => {
  const layer = await makeTar({ secret: "host" });
  const secret = save(layer);
  const { "0/layer.tar": _, ...rest } = makeSaved([layer]);
  await expect(loadFiles({ ...rest, "0/layer.tar": { type: "symlink", linkname: secret } })).rejects.toThrow(
    "lacks the layer",
  );
  const folder = writeFiles(newFolder(), { ...rest, "0/keep": "" });
  symlinkSync(secret, join(folder, "0/layer.tar"));
  await expect(load(folder)).rejects.toThrow("leads out of the folder");
  await expect(
    loadFiles(makeSaved([await makeTar({ a: { type: "link", linkname: secret } })])),
  ).rejects.toThrow("hard link");
});

test("an image over the size limit is refused from its header, before any content", async () => {
  const tar = pack();
  tar.entry({ name: "huge", size: 17 * 2 ** 30 }).on("error", () => {});
  const { value: header } = await tar[Symbol.asyncIterator]().next();
  await expect(loadFiles(makeSaved([header]))).rejects.toMatchObject(inputError(/limit of 16 GiB/));
  const sparse = save("");
  truncateSync(sparse, 17 * 2 ** 30);
  await expect(load(sparse)).rejects.toMatchObject(inputError(/limit of 16 GiB/));
});

test("a missing, foreign or corrupt archive gets its cause and the remedy, and leaves no scratch files", async () => {
  const layer = await makeTar({ file: "sound content" });
  const files = makeSaved([layer]);
  const withLayer = async (bytes) => save(await makeTar({ ...files, "0/layer.tar": bytes }));
  const cases = [
    [join(newFolder(), "none.tar"), "There is no image archive"],
    [save("plain text ".repeat(100)), "no tar header"],
    [save(layer), "no manifest.json or index.json"],
    [save((await makeTar(files)).subarray(0, 1000)), "cut short"],
    [save(gzipSync(await makeTar(files)).subarray(0, 200)), "compressed data is damaged"],
    [save(await makeTar({ ...files, "manifest.json": "{" })), "manifest.json is not JSON"],
    [save(await makeTar({ ...files, "manifest.json": "[{}]" })), 'bad value at "0.Config"'],
    [await withLayer(await makeTar({ file: "other content" })), "layer 1, it does not match its digest"],
    [await withLayer((await zstd(layer)).subarray(0, 30)), "layer 1, its compressed data is damaged"],
  ];
  for (const [path, cause] of cases) {
    await expect(load(path)).rejects.toMatchObject(inputError(new RegExp(`${cause}.*docker save`, "s")));
  }
  expect(readdirSync(join(findCache(), "scratch"))).toEqual([]);
});

test("an unchanged archive is not read again, and a changed one is", async () => {
  const version = async (text) => makeTar(makeSaved([await makeTar({ version: text })]));
  const path = save(await version("1"));
  await setTimeout(SETTLED_MS + 50);
  const [first, second] = [recordTask(), recordTask()];
  expect(await load(path, undefined, first)).toEqual(await load(path, undefined, second));
  expect(first.reports.map(({ label }) => label)).toContain("Unpacking app:latest");
  expect(second.reports).toEqual([]);
  writeFileSync(path, await version("2"));
  expect(read(await load(path), "version")).toBe("2");
});

test("a stopped conversion throws, and the next one works", async () => {
  const path = save(
    await makeTar(await makeOci({ app: [{ layers: [await makeTar({ stopped: "once" })] }] })),
  );
  const stop = new AbortController();
  const progress = ({ label }) => label.startsWith("Unpacking") && stop.abort();
  await expect(load(path, undefined, { ...silentTask, signal: stop.signal, progress })).rejects.toMatchObject(
    { name: "AbortError" },
  );
  expect(read(await load(path), "stopped")).toBe("once");
});
