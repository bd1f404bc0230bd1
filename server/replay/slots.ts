import { availableParallelism } from "node:os";
import pLimit from "p-limit";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";

/** Background work always leaves this many VMs to the page and the notebook, so that they go on answering. */
const INTERACTIVE_SLOTS = 2;

/** Limits how many VMs run at once. */
export interface Slots {
  /** Waits for a free slot, and gives the function that frees it again. */
  take(task: Task): Promise<() => void>;
  /** Queues work that holds one slot at a time and that nobody is watching, such as a future that causality tries. */
  inBackground<T>(work: () => Promise<T>): Promise<T>;
}

/** `jobs` is how many VMs background work may have at once. */
export function createSlots(jobs: number = availableParallelism()): Slots {
  const all = pLimit(jobs + INTERACTIVE_SLOTS);

  function take({ signal, progress }: Task): Promise<() => void> {
    if (all.activeCount >= all.concurrency) progress({ label: "Waiting for other work to finish" });
    return new Promise((grant, refuse) => {
      const stop = (): void => refuse(new MultiverseError("stopped", "Stopped."));
      signal?.addEventListener("abort", stop);
      all(async () => {
        signal?.removeEventListener("abort", stop);
        if (signal?.aborted) stop();
        else await new Promise<void>(grant);
      });
    });
  }

  return { take, inBackground: pLimit(jobs) };
}
