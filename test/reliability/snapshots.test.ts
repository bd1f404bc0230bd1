import { truncateSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { listEntries, sumBytes } from "../../server/host/disk.ts";
import { NO_PAGES } from "../../server/machine/pages.ts";
import { keepSpare } from "../../server/multiverse/spare.ts";
import { openStore } from "../../server/multiverse/store/database.ts";
import { evictSnapshots } from "../../server/multiverse/store/eviction.ts";
import { DamagedSnapshot, restoreSnapshot } from "../../server/multiverse/store/restore.ts";
import { findSnapshotFile } from "../../server/multiverse/store/snapshot-files.ts";
import { NO_BASE, saveSnapshot } from "../../server/multiverse/store/snapshots.ts";
import { makeFolder } from "../support/session.ts";
import { createMemory, listStrays, PAGE } from "./support.ts";

const PAGES = 64;
const SLEEP = new Int32Array(new SharedArrayBuffer(4));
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
      for (const page of pages) vm.machine.bytes.writeUInt32LE(++writes, page * PAGE);
      vm.base = (await saveSnapshot(store, boot, { ...vm, moment })).base;
      saved.set(vm.base.key, Buffer.from(vm.machine.bytes));
    },
    async restore(key) {
      const machine = createMemory(PAGES);
      const base = await restoreSnapshot(store, key, moment, machine);
      expect(machine.bytes.equals(saved.get(key))).toBe(true);
      return { machine, base };
    },
  };
}

const step = fc.record({
  type: fc.constantFrom("save", "save", "save", "save", "restore", "evict", "evict while saving"),
  pick: fc.nat(),
  pages: fc.array(fc.nat(PAGES - 1), { maxLength: 40, size: "max" }),
  budget: fc.nat(3 * PAGES),
});

test("whatever is saved, forked and evicted, every listed snapshot restores and the files fit", async () => {
  const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: "max" }), async (steps) => {
    const world = createWorld();
    const vms = [0, 1].map(() => ({ machine: createMemory(PAGES), base: NO_BASE }));
    for (const { type, pick, pages, budget } of steps) {
      const keys = world.listKeys();
      if (type === "save") await world.save(vms[pick % 2], pages);
      if (type === "restore" && keys.length > 0)
        vms[pick % 2] = await world.restore(keys[pick % keys.length]);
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
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test("a snapshot restores the same over a spare that was filled with any other, in whole or in part", async () => {
  const ramFile = join(makeFolder({ ram: Buffer.alloc(PAGES * PAGE) }), "ram");
  const pages = fc.array(fc.nat(PAGES - 1), { maxLength: 40, size: "max" });
  const property = fc.asyncProperty(pages, pages, pages, fc.boolean(), async (both, left, right, isWhole) => {
    const world = createWorld();
    const vm = { machine: createMemory(PAGES), base: NO_BASE };
    await world.save(vm, both);
    const other = await world.restore(1);
    await world.save(vm, left);
    await world.save(other, right);
    const blank = { ...createMemory(PAGES), alive: true };
    // A slow write makes the filling pause after each run of pages.
    const slow = {
      ...blank.ram,
      write: (...args) => Atomics.wait(SLEEP, 0, 0, 1.1) && blank.ram.write(...args),
    };
    const multiverse = { store: world.store, boot: { ramFile } };
    const start = vi.fn(async () => (isWhole ? blank : { ...blank, ram: slow }));
    const spare = keepSpare(multiverse, start, other.base.table, 0);
    while (start.mock.calls.length === 0) await new Promise(setImmediate);
    for (let turn = 0; turn < (isWhole ? PAGES : 2); turn++) await new Promise(setImmediate);
    const { preloaded } = await spare.take();
    if (isWhole) expect(preloaded.pages).toEqual(other.base.table.pages);
    await restoreSnapshot(world.store, 2, moment, blank, preloaded);
    expect(blank.bytes.equals(vm.machine.bytes)).toBe(true);
    world.store.close();
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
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
