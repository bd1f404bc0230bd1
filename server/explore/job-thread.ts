import { Worker } from "node:worker_threads";
import { MultiverseError } from "../../protocol/errors.ts";
import { type FromThread, type Order, type Outcome, receiveOutcome, type ToThread } from "./job-messages.ts";
import type { Observation } from "./observations.ts";

const ENTRY = new URL("./job-entry.js", import.meta.url);

/** One job of a search or a worker: a thread that runs one order at a time. */
export interface JobThread {
  /**
   * Aborting `signal` cuts the order short. `onSeen` gets each observation once, as a rollout goes. Rejects only if
   * the thread itself has failed.
   */
  run(order: Order, signal: AbortSignal, onSeen?: (observations: Observation[]) => void): Promise<Outcome>;
  /** Call this between orders. It waits until the thread and its VM have gone. */
  close(): Promise<void>;
}

/** Starts a thread on the store in `home`. */
export function startJobThread(home: string): JobThread {
  const worker = new Worker(ENTRY, { workerData: home, execArgv: [] });
  const send = (message: ToThread): void => worker.postMessage(message);
  const stop = (): void => send("stop");
  let failure: Error | undefined;
  let reject = (_error: Error): void => {};
  worker.on("error", (error) => {
    failure = error;
  });
  const exited = new Promise<void>((resolve) =>
    worker.on("exit", () => {
      failure ??= new MultiverseError("internal", "A job's thread ended in the middle of a search.");
      reject(failure);
      resolve();
    }),
  );

  return {
    run: (order, signal, onSeen) =>
      new Promise<Outcome>((resolve, fail) => {
        if (failure) return fail(failure);
        reject = fail;
        const batches: Observation[][] = [];
        worker.on("message", (message: FromThread) => {
          if ("seen" in message) {
            batches.push(message.seen);
            onSeen?.(message.seen);
          } else resolve({ ...receiveOutcome(message), observations: batches.flat() });
        });
        send(order);
        if (signal.aborted) stop();
        signal.addEventListener("abort", stop);
      }).finally(() => {
        worker.removeAllListeners("message");
        signal.removeEventListener("abort", stop);
      }),
    close() {
      send("close");
      return exited;
    },
  };
}
