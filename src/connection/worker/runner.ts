import { type Remote, wrap } from "comlink";
import type { NamedMoment, Reply } from "../../../protocol/http.ts";
import type { Report } from "../../../protocol/output.ts";
import type { WorkerApi } from "./entry.ts";
import { createMailbox, sendPieces, type WorkerMessage } from "./mailbox.ts";

/**
 * How long a cancelled evaluation may take to end. If it ends in time, the worker and its cached results are kept;
 * otherwise the worker is terminated.
 */
const GRACE_MS = 200;

const CANCELLED: Reply<never> = { failure: { code: "stopped", message: "Stopped." } };

interface Thread {
  worker: Worker;
  api: Remote<WorkerApi>;
  mailbox: SharedArrayBuffer;
  /** Rejects if the worker's script does not load. */
  loadFailure: Promise<never>;
}

let thread: Thread | undefined;
let queue: Promise<unknown> = Promise.resolve();

/** Gives the worker, and starts it first if it is not running. */
export function warmWorker(): Thread {
  if (thread) return thread;
  const worker = new Worker(new URL("./entry.ts", import.meta.url));
  const loadFailure = new Promise<never>((_, reject) => {
    worker.addEventListener("error", (event) => {
      // An ErrorEvent only means that a cell's timer threw. A plain Event means that the worker's script did not
      // load.
      if (!(event instanceof ErrorEvent))
        reject(new Error("The notebook's worker did not start. Reload the page."));
    });
  });
  loadFailure.catch(dropWorker);
  thread = { worker, api: wrap<WorkerApi>(worker), mailbox: createMailbox(), loadFailure };
  return thread;
}

function dropWorker(): void {
  thread?.worker.terminate();
  thread = undefined;
}

export interface Evaluation {
  source: string;
  /** The index of the last cell to run. */
  through: number;
  /** The indexes of the cells to leave out, because they were stopped. */
  stopped: number[];
  signal: AbortSignal;
  /** Passes one of the notebook's calls to the server. */
  relay(name: string, args: unknown): Promise<Reply<unknown>>;
  report(report: Report): void;
  /** Gets the branches and moments that the notebook has named so far. */
  onNames(names: NamedMoment[]): void;
}

async function evaluateNow({
  source,
  through,
  stopped,
  signal,
  relay,
  report,
  onNames,
}: Evaluation): Promise<void> {
  if (signal.aborted) return;
  const { worker, api, mailbox, loadFailure } = warmWorker();
  const cancelled = new Promise<Reply<never>>((resolve) =>
    signal.addEventListener("abort", () => resolve(CANCELLED)),
  );
  let pieces: Generator<void> | undefined;

  worker.onmessage = async ({ data }: MessageEvent<WorkerMessage>) => {
    if (data.kind === "report" && !signal.aborted) report(data.report);
    if (data.kind === "names" && !signal.aborted) onNames(data.names);
    if (data.kind === "more") pieces?.next();
    if (data.kind !== "call") return;
    const reply = signal.aborted ? CANCELLED : await Promise.race([relay(data.name, data.args), cancelled]);
    pieces = sendPieces(mailbox, JSON.stringify(reply));
    pieces.next();
  };

  const overdue = cancelled.then(
    () => new Promise<"overdue">((resolve) => setTimeout(resolve, GRACE_MS, "overdue")),
  );
  if (
    (await Promise.race([api.evaluate(mailbox, source, through, stopped), overdue, loadFailure])) ===
    "overdue"
  )
    dropWorker();
}

/**
 * Runs a notebook in the worker. Aborting the signal ends even an endless loop, but does not stop the server's
 * work.
 */
export function evaluate(evaluation: Evaluation): Promise<void> {
  const done = queue.then(() => evaluateNow(evaluation));
  queue = done.catch(dropWorker);
  return done;
}
