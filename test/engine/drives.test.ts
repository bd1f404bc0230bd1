import { spawnSync } from "node:child_process";
import { closeSync, ftruncateSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { listDrives, measureDrives } from "../../server/director/drives.ts";
import { formatExt4, planExt4 } from "../../server/director/ext4.ts";
import { resolveRequest } from "../../server/director/faults/requests.ts";
import { measureBacking, placeStorage } from "../../server/machine/storage.ts";
import { makeFolder } from "../support/session.ts";
import { installTools } from "../support/tools.ts";
import { define } from "./play.ts";

const [MIB, GIB] = [2 ** 20, 2 ** 30];
const E2FSCK = "/usr/sbin/e2fsck";

beforeAll(() => installTools([{ command: E2FSCK, package: "e2fsprogs" }]));

test.each([64, 128, 129, 1000, 4096, 16_385])(
  "e2fsck accepts an empty file system of %i MiB",
  (mebibytes) => {
    const path = join(makeFolder(), "drive");
    const file = openSync(path, "w");
    ftruncateSync(file, mebibytes * MIB);
    for (const [offset, bytes] of formatExt4(planExt4(mebibytes * MIB)))
      writeSync(file, bytes, 0, bytes.length, offset);
    closeSync(file);
    const { stdout, stderr } = spawnSync(E2FSCK, ["-fn", path], { encoding: "utf8" });
    const questions = (stdout + stderr).split("\n").filter((line) => line.endsWith("? no"));
    // The kernel never reads this padding, which would cost a page for each group.
    expect(questions).toEqual(["Padding at end of inode bitmap is not set. Fix? no"]);
  },
);

const mount = (volume, read_only = false) => ({ type: "volume", volume, read_only });

test("a container's drive holds the volumes that it alone mounts, and each set of sharers has another", () => {
  const containers = [
    define("a", { mounts: [mount("own"), mount("both"), mount("fed"), mount("config", true), mount("ram")] }),
    define("b", { mounts: [mount("both"), mount("fed", true), mount("config", true)] }),
  ];
  const volumes = [...["own", "both", "fed", "config"].map((name) => ({ name })), { name: "ram", tmpfs: [] }];
  expect(listDrives({ disk: GIB, containers, volumes })).toEqual([
    { index: 0, size: GIB, owner: "a", users: ["a"], volumes: [0] },
    { index: 1, size: GIB, owner: "b", users: ["b"], volumes: [] },
    { index: 2, size: GIB, users: ["a", "b"], volumes: [1, 2] },
  ]);
});

test("the largest system's storage lies between its RAM and its images", () => {
  const containers = Array.from({ length: 200 }, (_, index) => define(`${index}`));
  const hardware = { memory: 16 * GIB, storage: measureDrives({ disk: 64 * GIB, containers, volumes: [] }) };
  expect(placeStorage(hardware)).toEqual({ ramEnd: 17 * GIB, start: 17 * GIB, size: 512 * GIB });
  expect(measureBacking(hardware)).toBe(528 * GIB);
});

test("a system from before there were disks refuses disk faults, by hand and at random", () => {
  const system = { containers: [define("a")], volumes: [] };
  const state = { phase: "ready", containers: [{}] };
  for (const request of [
    { action: "inject", fault: { name: "power_off", container: "a" } },
    { action: "configure", settings: { faults: ["node", "disk_fault"] } },
  ]) {
    expect(() => resolveRequest({ system }, state, request)).toThrow(/no disks to break/);
    expect(resolveRequest({ system: { ...system, disk: GIB } }, state, request)).toEqual(request);
  }
});
