import { MessageChannel, type MessagePort, Worker } from "node:worker_threads";
import { type Failure, MultiverseError, toFailure } from "../../protocol/errors.ts";
import type { Arguments, OperationName } from "../../protocol/operations.ts";
import type { Report } from "../../protocol/output.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "../session/session.ts";

export interface ThreadData {
  source: string;
  /** Carries one `Answer` for each `Request`. */
  answers: MessagePort;
  /** A shared flag that is set when an answer has been posted. The thread sleeps until then. */
  answered: Int32Array;
}

export type Request = { name: OperationName; args: Arguments<OperationName> } | { report: Report };
export type Answer = { result: unknown } | { failure: Failure };

const ENTRY = new URL("./run-worker.js", import.meta.url);

/** Runs a notebook in a thread of its own, because cells block on each call. The notebook waits for each `receive`. */
export async function evaluateInThread(
  session: Pick<Session, "call">,
  source: string,
  task: Task,
  receive: (report: Report) => Promise<void>,
): Promise<void> {
  task.signal?.throwIfAborted();
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const workerData: ThreadData = { source, answers: port2, answered };
  const worker = new Worker(ENTRY, { workerData, transferList: [port2], execArgv: [] });
  const ended = new AbortController();

  function answer(message: Answer): void {
    // A page of events crosses faster as JSON than as a structured clone.
    port1.postMessage(JSON.stringify(message));
    Atomics.store(answered, 0, 1);
    Atomics.notify(answered, 0);
  }

  try {
    await new Promise<void>((resolve, reject) => {
      worker.on("message", (request: Request) => {
        if ("name" in request) {
          session.call(request.name, request.args, task).then(
            (result) => answer({ result }),
            (error) => answer({ failure: toFailure(error) }),
          );
        } else if (request.report.type === "names") {
          resolve();
        } else {
          receive(request.report).then(() => answer({ result: null }), reject);
        }
      });
      worker.on("error", (error) =>
        reject(new MultiverseError("input", `The notebook could not go on: ${error.message}.`)),
      );
      worker.on("exit", () =>
        reject(
          new MultiverseError(
            "input",
            "The notebook exited before its last cell. To fail a run, throw an error.",
          ),
        ),
      );
      task.signal?.addEventListener("abort", () => reject(new MultiverseError("stopped", "Stopped.")), {
        signal: ended.signal,
      });
    });
  } finally {
    ended.abort();
    port1.close();
    await worker.terminate();
  }
}
