import { join } from "node:path";
import { findHome } from "../host/folders.ts";
import { withFreeLock } from "../host/lock.ts";
import type { Task } from "../host/task.ts";
import { parseAddress } from "../queue/address.ts";
import type { QueueOptions } from "../queue/member.ts";
import { serveOrders } from "../queue/worker.ts";
import { openWorkshop } from "../queue/workshop.ts";
import { openHome } from "./home.ts";

export interface WorkerOptions extends QueueOptions {
  jobs: number;
  /** Hears the worker's name, once it has joined the queue. */
  onJoined(name: string): void;
}

async function workIn(
  path: string,
  options: WorkerOptions,
  task: Task & { signal: AbortSignal },
): Promise<void> {
  const home = openHome({ home: path });
  try {
    const workshop = await openWorkshop(home.engine.store);
    const worker = await serveOrders(options, workshop, task);
    options.onJoined(worker.name);
    if (!task.signal.aborted) await new Promise((resolve) => task.signal.addEventListener("abort", resolve));
    await worker.close();
    await workshop.close();
  } finally {
    await home.close();
  }
}

/**
 * Works for a queue until the task is stopped. A worker deletes histories as it goes, so it has a store of its own:
 * the first of `workers/1`, `workers/2` and so on in the home that no other worker is using.
 */
export async function runWorker(options: WorkerOptions, task: Task & { signal: AbortSignal }): Promise<void> {
  parseAddress(options.queue);
  for (let number = 1; ; number++) {
    const path = join(findHome(), "workers", `${number}`);
    if (await withFreeLock(path, () => workIn(path, options, task))) return;
  }
}
