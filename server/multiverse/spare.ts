import { setImmediate as letOthersRun, setTimeout as sleep } from "node:timers/promises";
import type { Machine } from "../machine/machine.ts";
import type { Multiverse } from "./multiverse.ts";
import { copyPages, type Preloaded } from "./store/restore.ts";
import type { PageTable } from "./store/snapshot-files.ts";

/** How long to wait before starting one. */
export const SPARE_DELAY_MS = {
  /** A short command such as `exec` is over by then, and never pays for one. */
  first: 1000,
  /** Starting a process blocks this thread, so the VM that was just restored is set running first. */
  later: 3,
};
/** The longest that filling a spare keeps a running VM waiting. */
const TURN_MS = 1;

/** A blank machine that is kept ready, since starting QEMU takes longer than restoring into it. */
export interface Spare {
  multiverse: Multiverse;
  /** Gives nothing if it has died, or is not yet due to start. */
  take(): Promise<{ machine: Machine; preloaded: Preloaded } | undefined>;
}

/** Fills it with the pages of the last snapshot used, most of which the next one is likely to share. */
export function keepSpare(
  multiverse: Multiverse,
  start: () => Promise<Machine>,
  table: PageTable,
  delayMs: number,
): Spare {
  let count = 0;
  const taken = new AbortController();
  const starting = sleep(delayMs, undefined, { signal: taken.signal }).then(start);

  async function fill(machine: Machine): Promise<void> {
    if (taken.signal.aborted) return;
    let since = performance.now();
    for (count of copyPages(multiverse.store, table, machine.ram)) {
      if (performance.now() - since < TURN_MS) continue;
      await letOthersRun();
      if (taken.signal.aborted) return;
      since = performance.now();
    }
  }

  // A snapshot that is evicted meanwhile just ends the filling, before it writes anything wrong.
  const filled = starting.then(fill).catch(() => {});
  return {
    multiverse,
    async take() {
      taken.abort();
      await filled;
      const machine = await starting.catch(() => undefined);
      const [pages, hashes] = [table.pages.subarray(0, count), table.hashes.subarray(0, count)];
      return machine?.alive
        ? { machine, preloaded: { pages, hashes, ramFile: multiverse.boot.ramFile } }
        : undefined;
    },
  };
}
