import { setMaxListeners } from "node:events";
import { explainFullDisk } from "../host/disk.ts";
import { findHome } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import { createPool } from "../replay/pool.ts";
import type { Engine } from "../replay/travel.ts";
import { throwIfStopped } from "../replay/vm.ts";
import type { Imported, ImportOptions } from "../share/import.ts";
import { openStore } from "../store/database.ts";
import { collectGarbage, type GcOptions, type GcResult } from "../store/gc.ts";

export interface HomeOptions {
  /** The folder that holds the store. The default is MULTIVERSE_HOME. */
  home?: string;
}

/** An open store with its pool of VMs. A command that needs no system uses this, and a session is built on it. */
export interface Home {
  path: string;
  engine: Engine;
  /** Runs work that stops when the caller's signal aborts or the home closes. A full disk gets a clear error. */
  perform<T>(caller: Task, work: (task: Task) => T | Promise<T>): Promise<T>;
  importFinding(path: string, options: ImportOptions, task: Task): Promise<Imported>;
  collectGarbage(options: GcOptions, task: Task): Promise<GcResult>;
  /** Stops all work, waits for it to end, and closes the VMs and the store. */
  close(): Promise<void>;
}

/** This is the only place where a command opens the store. */
export function openHome({ home = findHome() }: HomeOptions = {}): Home {
  const store = openStore(home);
  const engine = { store, pool: createPool(store) };
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const running = new Set<Promise<unknown>>();

  async function perform<T>(caller: Task, work: (task: Task) => T | Promise<T>): Promise<T> {
    const stop = new AbortController();
    const signals = caller.signal ? [caller.signal, closing.signal] : [closing.signal];
    const abort = (): void => stop.abort();
    for (const signal of signals) throwIfStopped({ signal });
    // AbortSignal.any would leak one listener on the closing signal for every call.
    for (const signal of signals) signal.addEventListener("abort", abort);
    const result = (async () => work({ ...caller, signal: stop.signal }))();
    running.add(result);
    try {
      return await result;
    } catch (error) {
      throwIfStopped(stop);
      throw explainFullDisk(error, home);
    } finally {
      running.delete(result);
      for (const signal of signals) signal.removeEventListener("abort", abort);
    }
  }

  return {
    path: home,
    engine,
    perform,
    importFinding: (path, options, caller) =>
      perform(caller, async (task) => {
        // The archive code is loaded on demand, so that other commands start sooner.
        const { importFinding } = await import("../share/import.ts");
        return importFinding(store, path, options, task);
      }),
    collectGarbage: (options, caller) => perform(caller, () => collectGarbage(store, options)),
    async close() {
      closing.abort();
      await Promise.allSettled(running);
      await engine.pool.close();
      store.close();
    },
  };
}
