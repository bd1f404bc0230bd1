// A thousand forks of one moment.
import type { MomentRef } from "../protocol/history.ts";
import { listEntries, sumBytes } from "../server/host/disk.ts";
import { silentTask } from "../server/host/task.ts";
import { PAGE_SIZE } from "../server/machine/machine.ts";
import { scanPages } from "../server/machine/pages.ts";
import { requireMoment } from "../server/store/moments.ts";
import { saveSnapshot } from "../server/store/snapshots.ts";
import { makeQuietSystem } from "../test/engine/support.ts";
import { openTestSession } from "../test/support/session.ts";
import { compare, type Row, RUNS } from "./row.ts";
import { compareSizes, withServer } from "./server.ts";

const FORKS = 1000;
const SAVED_FORKS = 50;
const MAX_SHARE = 0.02;

/** The bytes of guest RAM that are not zero at a moment, or were not at boot. */
async function measureTouched(system: string, home: string, { id }: MomentRef): Promise<number> {
  const { engine, close } = await openTestSession(system, { home });
  const vm = await engine.pool.acquire(requireMoment(engine.store, id), silentTask);
  const { ram } = vm.multiverse.boot;
  const pages = new Set([...ram.pages, ...scanPages(vm.machine.ram, ram).pages]);
  await close();
  return pages.size * PAGE_SIZE;
}

/** A fork as short as an `echo` gets no snapshot, since its replay is as quick. This gives some one each. */
async function measureSavedFork(system: string, home: string, ready: MomentRef): Promise<number> {
  const { engine, run, close } = await openTestSession(system, { home });
  const { store, pool } = engine;
  let bytes = 0;
  for (let fork = 0; fork < SAVED_FORKS; fork++) {
    const { moment } = await run(ready, "client", `echo saved ${fork} >/tmp/note`);
    const vm = await pool.acquire(requireMoment(store, moment.id), silentTask);
    bytes += await saveSnapshot(store, vm.multiverse.boot, vm);
    await pool.release(vm);
  }
  await close();
  return bytes / SAVED_FORKS;
}

export function run(): Promise<Row[]> {
  const system = makeQuietSystem();
  return withServer(system, async (server) => {
    const { home, ready } = server;
    const before = sumBytes(listEntries(home));
    const tips: MomentRef[] = [];
    async function grow(count: number) {
      while (tips.length < count)
        tips.push((await server.run(ready, `echo ${tips.length} >/tmp/note`)).moment);
      return server.measure(RUNS, (share) => tips[Math.floor(share * count)]);
    }
    const [usual, large] = [await grow(FORKS / 10), await grow(FORKS)];
    const used = sumBytes(listEntries(home)) - before;
    const saved = await measureSavedFork(system, home, ready);
    const copies = FORKS * (await measureTouched(system, home, ready));
    const [usedMb, copiesMb] = [used, copies].map((bytes) => (bytes / 2 ** 20).toFixed(0));
    return [
      ...compareSizes("1,000 branches / 100", large, usual),
      {
        what: "Disk for 1,000 forks / 1,000 copies of the touched RAM",
        measured: `${usedMb} MB / ${copiesMb} MB = ${((100 * used) / copies).toFixed(2)}%`,
        target: `at most ${100 * MAX_SHARE}%`,
        met: used / copies <= MAX_SHARE,
      },
      compare(
        "Disk for a fork that has a snapshot / one copy of the touched RAM",
        saved / 1024,
        copies / FORKS / 1024,
        undefined,
        "KB",
      ),
    ];
  });
}
