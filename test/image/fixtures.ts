import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { pack } from "tar-stream";
import { afterAll, beforeAll } from "vitest";
import { sha256 } from "../../server/host/cache.ts";
import { listInDisk } from "../../server/image/read-disk.ts";
import { installTools } from "../support/tools.ts";

/** Gives a new empty folder on each call, and removes them all after the file's tests. */
export function useFolders() {
  const parent = mkdtempSync(join(tmpdir(), "multiverse-test-"));
  afterAll(() => rmSync(parent, { recursive: true, force: true }));
  return () => mkdtempSync(join(parent, "é "));
}

/** Keeps the disks that a test file makes out of the user's cache. */
export function useOwnCache(newFolder) {
  const before = process.env.MULTIVERSE_CACHE ?? "";
  beforeAll(() => {
    process.env.MULTIVERSE_CACHE = newFolder();
    return () => {
      process.env.MULTIVERSE_CACHE = before;
    };
  });
}

export function recordTask() {
  const reports = [];
  const notices = [];
  return {
    reports,
    notices,
    progress: (report) => reports.push(report),
    notice: (text) => notices.push(text),
  };
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, { mode: name.startsWith("bin/") ? 0o755 : 0o644 });
  }
  return folder;
}

/** Each value is a file's content, or a tar-stream header with an optional `body`. */
export function makeTar(entries) {
  const tar = pack();
  for (const [name, value] of Object.entries(entries)) {
    const { body, ...header } = typeof value === "string" || Buffer.isBuffer(value) ? { body: value } : value;
    tar.entry({ name, mtime: new Date(1e12), ...header }, body ?? "");
  }
  tar.finalize();
  return buffer(tar);
}

export function listDisk(disk, folder = "") {
  return (listInDisk(disk, `${folder}/`) ?? []).flatMap((name) => [
    `${folder}/${name}`,
    ...listDisk(disk, `${folder}/${name}`),
  ]);
}

export function makeConfig(layers, rest = {}) {
  const rootfs = { type: "layers", diff_ids: layers.map((layer) => `sha256:${sha256(layer)}`) };
  return JSON.stringify({ architecture: "amd64", os: "linux", rootfs, ...rest });
}

/** The files of a `docker save` of one image. */
export function makeSaved(layers, rest = {}, name = "app:latest") {
  const config = makeConfig(layers, rest);
  const manifest = {
    Config: `${sha256(config)}.json`,
    RepoTags: [name],
    Layers: layers.map((_, index) => `${index}/layer.tar`),
  };
  return {
    ...Object.fromEntries(layers.map((layer, index) => [manifest.Layers[index], layer])),
    [manifest.Config]: config,
    "manifest.json": JSON.stringify([manifest]),
  };
}

export async function zstd(input) {
  await installTools([{ command: "zstd", package: "zstd" }]);
  return execFileSync("zstd", ["-c"], { input });
}

/** The files of an OCI layout. Each name has an index of its images, one for each platform. */
export async function makeOci(named, compress = gzipSync) {
  const files = { "oci-layout": '{"imageLayoutVersion":"1.0.0"}' };
  const store = (content, type) => {
    files[`blobs/sha256/${sha256(content)}`] = content;
    return {
      digest: `sha256:${sha256(content)}`,
      size: content.length,
      mediaType: `application/vnd.oci.image.${type}`,
    };
  };
  const top = [];
  for (const [name, images] of Object.entries(named)) {
    const manifests = [];
    for (const { layers, architecture = "amd64", os = "linux" } of images) {
      const config = store(makeConfig(layers, { architecture, os }), "config.v1+json");
      const blobs = (await Promise.all(layers.map((layer) => compress(layer)))).map((blob) =>
        store(blob, "layer.v1.tar"),
      );
      const manifest = store(JSON.stringify({ schemaVersion: 2, config, layers: blobs }), "manifest.v1+json");
      manifests.push({ ...manifest, platform: { os, architecture } });
    }
    const index = store(JSON.stringify({ schemaVersion: 2, manifests }), "index.v1+json");
    top.push({ ...index, annotations: { "org.opencontainers.image.ref.name": name } });
  }
  return { ...files, "index.json": JSON.stringify({ schemaVersion: 2, manifests: top }) };
}
