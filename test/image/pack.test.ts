import { execFileSync } from "node:child_process";
import { chmodSync, chownSync, statSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { packHostFiles } from "../../server/image/pack.ts";
import { findInDisk, readFromDisk } from "../../server/image/read-disk.ts";
import { SETTLED_MS } from "../../server/image/write-disk.ts";
import { listDisk, recordTask, useFolders, useOwnCache, writeFiles } from "./fixtures.ts";

const NOBODY = 65534;
const newFolder = useFolders();
useOwnCache(newFolder);

const pack = (host_path, task = silentTask) => packHostFiles([{ at: "/m", uid: 0, gid: 0, host_path }], task);

test("two clones give one disk, whatever their paths, times and umasks", async () => {
  const [a, b] = [1, 2].map(() => writeFiles(newFolder(), { "bin/run": "#!", "née.txt": "text" }));
  execFileSync("chmod", ["-R", "go-rwx", b]);
  utimesSync(join(b, "née.txt"), 5, 5);
  const disk = await pack(a);
  expect(await pack(b)).toEqual(disk);
  expect(["/m", "/m/bin/run", "/m/née.txt"].map((path) => findInDisk(disk, path).mode)).toEqual([
    0o755, 0o755, 0o644,
  ]);
  chmodSync(join(b, "bin/run"), 0o600);
  expect((await pack(b)).digest).not.toBe(disk.digest);
});

test("items get their owners and modes, in any order", async () => {
  const items = [
    { at: "/run/secret", uid: 5, gid: 6, mode: 0o400, content: Buffer.from("hush") },
    { at: "/run", uid: 7, gid: 8, host_path: writeFiles(newFolder(), { a: "" }) },
  ];
  const disk = await packHostFiles(items, silentTask);
  expect(await packHostFiles(items.toReversed(), silentTask)).toEqual(disk);
  expect(findInDisk(disk, "/run/secret")).toMatchObject({ uid: 5, gid: 6, mode: 0o400, size: 4 });
  expect(findInDisk(disk, "/run/a")).toMatchObject({ uid: 7, gid: 8 });
});

test("symlinks stay symlinks, and a pipe is left out with a notice", async () => {
  const folder = writeFiles(newFolder(), { real: "inside" });
  symlinkSync("real", join(folder, "near"));
  symlinkSync(join(writeFiles(newFolder(), { secret: "host" }), "secret"), join(folder, "far"));
  execFileSync("mkfifo", [join(folder, "pipe")]);
  const task = recordTask();
  const disk = await pack(folder, task);
  expect(listDisk(disk)).toEqual(["/m", "/m/far", "/m/near", "/m/real"]);
  expect(findInDisk(disk, "/m/near").path).toBe("/m/real");
  expect(readFromDisk(disk, "/m/far")).toBeUndefined();
  expect(task.notices).toEqual([expect.stringContaining("pipe is a socket, pipe or device")]);
});

test("our own data is left out of a mounted folder that holds it", async () => {
  const folder = writeFiles(newFolder(), { code: "", "data/history": "" });
  vi.stubEnv("MULTIVERSE_HOME", join(folder, "data"));
  onTestFinished(() => vi.unstubAllEnvs());
  expect(listDisk(await pack(folder))).toEqual(["/m", "/m/code"]);
});

test("unchanged files are not read again, and an edit that keeps size and time is seen", async () => {
  const folder = writeFiles(newFolder(), { file: "one" });
  const path = join(folder, "file");
  utimesSync(path, 5, 5);
  await setTimeout(SETTLED_MS + 50);
  const [first, second] = [recordTask(), recordTask()];
  expect(await pack(folder, first)).toEqual(await pack(folder, second));
  expect([first.reports.length > 0, second.reports.length]).toEqual([true, 0]);
  writeFileSync(path, "two");
  utimesSync(path, 5, 5);
  expect(statSync(path).mtimeMs).toBe(5000);
  await setTimeout(SETTLED_MS + 50);
  expect(readFromDisk(await pack(folder), "/m/file").toString()).toBe("two");
});

test.each(["pgdata", "pgdata/base"])(
  "data that Docker left unreadable, as %s, is named with a remedy",
  async (name) => {
    const folder = writeFiles(newFolder(), { "pgdata/base": "rows" });
    const [pgdata, closed] = [join(folder, "pgdata"), join(folder, name)];
    chmodSync(closed, 0);
    onTestFinished(() => chmodSync(closed, 0o755));
    // Root may read anything, so it packs as another user.
    if (process.getuid() === 0) {
      for (const path of [dirname(folder), folder]) chmodSync(path, 0o755);
      vi.stubEnv("MULTIVERSE_HOME", join(folder, "home"));
      vi.stubEnv("MULTIVERSE_CACHE", join(folder, "cache"));
      chownSync(folder, NOBODY, NOBODY);
      process.seteuid(NOBODY);
      onTestFinished(() => {
        process.seteuid(0);
        vi.unstubAllEnvs();
      });
    }
    await expect(pack(pgdata)).rejects.toMatchObject({
      code: "input",
      message: expect.stringMatching(`^Cannot copy ${closed} .* named volume .* sudo chmod -R a\\+rX`),
    });
  },
);

test("a missing path is named", async () => {
  const path = join(newFolder(), "absent");
  await expect(pack(path)).rejects.toMatchObject({
    code: "input",
    message: expect.stringContaining(`${path} into the system: it does not exist`),
  });
});
