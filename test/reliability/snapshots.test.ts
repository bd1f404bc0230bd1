import { statSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { listEntries, sumBytes } from "../../server/host/disk.ts";
import { NO_PAGES } from "../../server/machine/pages.ts";
import { openStore } from "../../server/store/database.ts";
import { evictSnapshots } from "../../server/store/eviction.ts";
import { restoreSnapshot } from "../../server/store/restore.ts";
import { DamagedSnapshot, findSnapshotFile } from "../../server/store/snapshot-files.ts";
import { NO_BASE, saveSnapshot } from "../../server/store/snapshots.ts";
import { makeFolder } from "../support/session.ts";
import { createMemory, listStrays, PAGE } from "./support.ts";

const PAGES = 600;
/** Tests write few pages, so that snapshots share them, and spread those over three regions. */
const somePages = fc.array(
  fc.nat(63).map((number) => number * 9),
  { maxLength: 40, size: "max" },
);
const boot = { key: "boot", ram: NO_PAGES };
const moment = { timeline: { key: 1 }, step: 1, digest: Buffer.from("digest") };

function createWorld() {
  const home = makeFolder();
  const store = openStore(home);
  const saved = new Map();
  let writes = 0;
  return {
    home,
    store,
    saved,
    listKeys: () => store.all("SELECT key FROM snapshots").map(({ key }) => key),
    measure: () => sumBytes(listEntries(store.folder("snapshots"))),
    async save(vm, pages) {
      for (const page of pages) vm.machine.change(page, ++writes % 7 === 0 && page % 9 === 0 ? 0 : writes);
      await saveSnapshot(store, boot, Object.assign(vm, { moment }));
      saved.set(vm.base.key, Buffer.from(vm.machine.bytes));
    },
    /** Rewinds the VM, or without one restores into a new machine. */
    async restore(key, vm = { machine: createMemory(PAGES), base: NO_BASE }) {
      vm.base = await restoreSnapshot(store, key, moment, vm);
      expect(vm.machine.bytes.equals(saved.get(key))).toBe(true);
      return vm;
    },
  };
}

const step = fc.record({
  type: fc.constantFrom(
    "save",
    "save",
    "save",
    "save",
    "restore",
    "rewind",
    "rewind",
    "evict",
    "evict while saving",
  ),
  pick: fc.nat(),
  pages: somePages,
  budget: fc.nat(200),
});

test("whatever is saved, forked, rewound and evicted, every listed snapshot restores and the files fit", async () => {
  const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: "max" }), async (steps) => {
    const world = createWorld();
    const vms = [0, 1].map(() => ({ machine: createMemory(PAGES), base: NO_BASE }));
    for (const { type, pick, pages, budget } of steps) {
      const keys = world.listKeys();
      if (type === "save") await world.save(vms[pick % 2], pages);
      if (type === "restore" && keys.length > 0)
        vms[pick % 2] = await world.restore(keys[pick % keys.length]);
      if (type === "rewind" && keys.length > 0) {
        const vm = vms[budget % 2];
        for (const page of pages) vm.machine.change(page, pick);
        await world.restore(keys[pick % keys.length], vm);
      }
      if (!type.startsWith("evict")) continue;
      const evicting = evictSnapshots(world.store, budget * PAGE);
      if (type === "evict while saving")
        for (const vm of vms) await world.save(vm, pages).then(() => new Promise(setImmediate));
      await evicting;
      for (const key of world.listKeys()) await world.restore(key);
      if (type !== "evict") continue;
      expect(world.measure()).toBeLessThanOrEqual((budget * PAGE) / 0.9);
      expect(listStrays(world.store, world.home)).toEqual([]);
    }
    world.store.close();
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test("a snapshot and a rewind touch only the pages that changed, however many the guest has", async () => {
  const world = createWorld();
  const vm = { machine: createMemory(PAGES), base: NO_BASE };
  await world.save(vm, [...Array(PAGES).keys()]);
  const { counts } = vm.machine;
  counts.read = 0;
  await world.save(vm, [3, 301]);
  expect(counts.read).toBe(2);
  // The pack holds the two pages, and the table of each one's region.
  expect(statSync(findSnapshotFile(world.store, 2, "pages")).size).toBe(4 * PAGE);
  vm.machine.change(7, 1);
  await world.restore(1, vm);
  expect(counts.restored).toBe(3);
});

test("a long history thins out, and keeps more of its recent part than of its beginning", async () => {
  const world = createWorld();
  const vm = { machine: createMemory(PAGES), base: NO_BASE };
  for (let key = 1; key <= 128; key++) {
    await world.save(vm, [0, 1, 2, 3, 4, 5, 6]);
    const used = new Date(Date.now() - (129 - key) * 60_000);
    utimesSync(findSnapshotFile(world.store, key, "index"), used, used);
  }
  await evictSnapshots(world.store, world.measure() / 4);
  const quarters = [0, 1, 2, 3].map((at) => world.listKeys().filter((key) => (key - 1) >> 5 === at).length);
  expect(quarters[0]).toBeGreaterThan(1);
  expect(quarters[3]).toBeGreaterThan(2 * quarters[0]);
});

test.each([
  ["index", "cut short", (path) => truncateSync(path, 20)],
  ["index", "altered", (path) => writeFileSync(path, "garbage", { flag: "r+" })],
  ["pages", "cut short", (path) => truncateSync(path, PAGE + 1)],
  ["pages", "altered", (path) => writeFileSync(path, "garbage", { flag: "r+" })],
])("a snapshot whose %s file is %s is found damaged", async (type, _, damage) => {
  const world = createWorld();
  await world.save({ machine: createMemory(PAGES), base: NO_BASE }, [1, 2]);
  damage(findSnapshotFile(world.store, 1, type));
  await expect(world.restore(1)).rejects.toThrow(DamagedSnapshot);
});
