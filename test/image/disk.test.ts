import { execFileSync } from "node:child_process";
import { lstatSync, readdirSync, readFileSync, readlinkSync, statSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { sha256 } from "../../server/host/cache.ts";
import { silentTask } from "../../server/host/task.ts";
import { applyLayer } from "../../server/image/layer.ts";
import { MAX_ENTRIES, SizeLimit } from "../../server/image/limits.ts";
import { findInDisk, listInDisk, readFromDisk, streamFromDisk } from "../../server/image/read-disk.ts";
import { withSpool } from "../../server/image/spool.ts";
import { createFolder } from "../../server/image/tree.ts";
import { writeDisk } from "../../server/image/write-disk.ts";
import { installTools } from "../support/tools.ts";
import { listDisk, makeTar, useFolders, useOwnCache, writeFiles } from "./fixtures.ts";

const newFolder = useFolders();
beforeAll(() => installTools([{ command: "fsck.erofs", package: "erofs-utils" }]));
useOwnCache(newFolder);

const folder = { type: "directory" };
const symlink = (linkname) => ({ type: "symlink", linkname });

function makeDisk(...layers) {
  return withSpool(async (spool) => {
    const draft = { root: createFolder(), spool, sizeLimit: new SizeLimit("The image") };
    for (const layer of layers)
      await applyLayer(draft, [Buffer.isBuffer(layer) ? layer : await makeTar(layer)]);
    return writeDisk(draft.root, "Writing", silentTask);
  });
}

function extract(disk) {
  const target = join(newFolder(), "root");
  execFileSync("fsck.erofs", [`--extract=${target}`, "--preserve-perms", disk.path]);
  return target;
}

const dump = (disk, path) => execFileSync("dump.erofs", [`--path=${path}`, disk.path], { encoding: "utf8" });

test("fsck.erofs and our reader both get back any set of files, in whatever order they came", async () => {
  const name = fc.string({ unit: fc.constantFrom(..."ab-+ é日😀"), minLength: 1, maxLength: 60 });
  const size = fc.oneof(fc.nat(200), fc.constantFrom(4095, 4096, 4097));
  const files = fc.uniqueArray(fc.tuple(name, size), {
    selector: ([key]) => key,
    maxLength: 200,
    size: "max",
  });
  await fc.assert(
    fc.asyncProperty(files, async (list) => {
      const entries = list.map(([key, length]) => [`top/${key}`, Buffer.alloc(length, key)]);
      const disk = await makeDisk({ top: folder }, Object.fromEntries(entries));
      expect(await makeDisk({ top: folder }, Object.fromEntries(entries.toReversed()))).toEqual(disk);
      const root = extract(disk);
      expect(readdirSync(join(root, "top")).sort()).toEqual(list.map(([key]) => key).sort());
      for (const [path, body] of entries) {
        expect(readFileSync(join(root, path)).equals(body)).toBe(true);
        expect(readFromDisk(disk, path).equals(body)).toBe(true);
      }
    }),
    { seed: 1, numRuns: 15 },
  );
});

test("a disk is named by its content and padded to a power of two", async () => {
  const body = Buffer.alloc(5_000_001, "0123456");
  const disk = await makeDisk({ a: "before", big: body, empty: "", z: "after" });
  expect(sha256(readFileSync(disk.path).subarray(0, disk.size))).toBe(disk.digest);
  expect(statSync(disk.path).size).toBe(8 * 2 ** 20);
  expect(readFileSync(disk.path).indexOf("0123456") % 4096).toBe(0);
  expect((await buffer(streamFromDisk(disk, "/big"))).equals(body)).toBe(true);
  expect(await buffer(streamFromDisk(disk, "/empty"))).toHaveLength(0);
  expect(readFileSync(join(extract(disk), "z"), "utf8")).toBe("after");
  expect(() => streamFromDisk(disk, "/nothing")).toThrow("no file /nothing");
  expect(() => streamFromDisk(disk, "/")).toThrow("not a regular file");
});

test("owners, setuid bits, times, hard links and long symlinks survive", async () => {
  const long = "x/".repeat(2040);
  const disk = await makeDisk({
    su: { body: "program", mode: 0o4750, uid: 70000, gid: 12 },
    same: { type: "link", linkname: "su" },
    short: symlink("su"),
    long: symlink(long),
  });
  expect(findInDisk(disk, "same")).toEqual({
    path: "/same",
    type: "file",
    uid: 70000,
    gid: 12,
    mode: 0o4750,
    size: 7,
  });
  expect(dump(disk, "/su")).toMatch(/Links: 2\b[\s\S]*Uid: 70000 +Gid: 12 +Access: 0?4?750/);
  const root = extract(disk);
  expect(lstatSync(join(root, "su")).mtimeMs).toBe(1e12);
  expect([readlinkSync(join(root, "short")), readlinkSync(join(root, "long"))]).toEqual(["su", long]);
});

test("a binary extended attribute is stored byte for byte, and overlay's own are dropped", async () => {
  const pax = { "SCHILY.xattr.security.capability": "@@@@", "SCHILY.xattr.trusted.overlay.opaque": "y" };
  const tar = await makeTar({ ping: { body: "x", pax } });
  tar.write("\x01\xff\n\x80", tar.indexOf("@@@@"), "latin1");
  const disk = await makeDisk(tar);
  const stored = readFileSync(disk.path, "latin1").slice(0, 4096);
  expect(stored).toContain("\x0a\x06\x04\x00capability\x01\xff\n\x80");
  expect(stored).not.toContain("opaque");
  expect(readFileSync(join(extract(disk), "ping"), "utf8")).toBe("x");
});

test.each(["gnu", "pax", "ustar"])(
  "long and non-ASCII names from GNU tar survive in the %s format",
  async (format) => {
    const path = `${"déjà ".repeat(12)}/${"日".repeat(25)}`;
    const source = writeFiles(newFolder(), { [path]: "here" });
    const disk = await makeDisk(execFileSync("tar", ["-c", `--format=${format}`, "-C", source, "."]));
    expect(readFromDisk(disk, path).toString()).toBe("here");
  },
);

test("a whiteout deletes from lower layers only", async () => {
  const disk = await makeDisk(
    { "gone/deep": "", kept: "", again: "old" },
    { ".wh.gone": "", again: "new", ".wh.again": "", ".wh.never": "" },
  );
  expect(listDisk(disk)).toEqual(["/again", "/kept"]);
  expect(readFromDisk(disk, "again").toString()).toBe("new");
});

test("an opaque folder hides lower layers wherever its marker comes", async () => {
  const disk = await makeDisk(
    { "d/old": "", "d/sub/old": "", "other/old": "" },
    { "d/sub/early": "", "d/.wh..wh..opq": "", "d/late": "" },
  );
  expect(listDisk(disk)).toEqual(["/d", "/d/late", "/d/sub", "/d/sub/early", "/other", "/other/old"]);
});

test("a later layer changes a folder's mode, replaces one type by another, and splits a hard link", async () => {
  const disk = await makeDisk(
    { "a/x": "", "b/x": "", c: "", d: symlink("a"), one: "old", two: { type: "link", linkname: "one" } },
    { a: { ...folder, mode: 0o700 }, b: "file", "b/.wh.x": "", c: folder, d: folder, one: "new" },
  );
  expect(listDisk(disk)).toEqual(["/a", "/a/x", "/b", "/c", "/d", "/one", "/two"]);
  expect(findInDisk(disk, "a").mode).toBe(0o700);
  expect(["b", "one", "two"].map((path) => readFromDisk(disk, path).toString())).toEqual([
    "file",
    "new",
    "old",
  ]);
});

test("symlinks are followed inside the disk and never onto the host", async () => {
  const disk = await makeDisk({
    "usr/lib/x": "x",
    lib: symlink("usr/lib"),
    "usr/up": symlink("../../../lib"),
    host: symlink("/etc/passwd"),
    loop: symlink("loop"),
    null: { type: "character-device", devmajor: 1, devminor: 3 },
  });
  expect(findInDisk(disk, "/usr/up/x").path).toBe("/usr/lib/x");
  expect(findInDisk(disk, "/lib/..").path).toBe("/usr");
  expect(findInDisk(disk, "/null").type).toBe("other");
  expect(["/host", "/loop", "/lib/x/y"].map((path) => findInDisk(disk, path))).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
  expect(listInDisk(disk, "/lib")).toEqual(["x"]);
});

test("a damaged tar is refused or read, and never crashes or hangs the reader", async () => {
  const tar = await makeTar({ "é/a": "text", b: symlink("é"), c: { type: "link", linkname: "b" } });
  const outcomes = new Set();
  await fc.assert(
    fc.asyncProperty(fc.nat(tar.length - 1), fc.nat(255), fc.boolean(), async (at, byte, cut) => {
      const damaged = cut ? tar.subarray(0, at) : Buffer.from(tar).fill(byte, at, at + 1);
      outcomes.add(
        await makeDisk(damaged).then(
          () => "read",
          (error) => error.constructor.name,
        ),
      );
    }),
    { seed: 1, numRuns: 150 },
  );
  expect(outcomes).toEqual(new Set(["read", "FormatError"]));
});

test("too many entries are refused, with the limit", () => {
  const sizeLimit = new SizeLimit("The image");
  sizeLimit.count(0, MAX_ENTRIES);
  expect(() => sizeLimit.count(0)).toThrow("limit of 1,000,000 files");
});
