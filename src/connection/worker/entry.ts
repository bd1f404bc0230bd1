// The Web Worker in which cells run. The Content Security Policy served with this script denies it the network, and
// the page never gives it the token.
import { type Endpoint, expose } from "comlink";
import { MultiverseError } from "../../../protocol/errors.ts";
import { operations } from "../../../protocol/operations.ts";
import type { Report } from "../../../protocol/output.ts";
import type { Backend } from "../../../workers/backend.ts";
import { createEvaluator, type Evaluator } from "../../../workers/evaluate.ts";
import { receivePieces, type WorkerMessage } from "./mailbox.ts";

const MAX_OUTPUTS = 2000;

/**
 * The globals that are removed from the worker. They lead to other tabs, to stored data or to the page, and the
 * policy does not block them.
 */
const HIDDEN_GLOBALS = [
  "BroadcastChannel",
  "Notification",
  "caches",
  "close",
  "indexedDB",
  "navigator",
  "postMessage",
  "webkitRequestFileSystem",
  "webkitRequestFileSystemSync",
  "webkitResolveLocalFileSystemSyncURL",
  "webkitResolveLocalFileSystemURL",
];

const endpoint: Endpoint = {
  postMessage: self.postMessage.bind(self) as Endpoint["postMessage"],
  addEventListener: self.addEventListener.bind(self),
  removeEventListener: self.removeEventListener.bind(self),
};

for (let holder = self; holder; holder = Object.getPrototypeOf(holder)) {
  for (const name of HIDDEN_GLOBALS) Reflect.deleteProperty(holder, name);
}

function post(message: WorkerMessage): void {
  endpoint.postMessage(message);
}

let evaluator: Evaluator | undefined;

function createBackend(mailbox: SharedArrayBuffer): Backend {
  return {
    call(name, args) {
      if (evaluator && operations[name].advances) post({ kind: "names", names: evaluator.listNames() });
      post({ kind: "call", name, args });
      const reply = JSON.parse(receivePieces(mailbox, () => post({ kind: "more" })));
      if (reply.failure) throw new MultiverseError(reply.failure.code, reply.failure.message);
      return reply.result;
    },
  };
}

/**
 * Sends a report to the page, up to `MAX_OUTPUTS` outputs for each cell. An endless loop of prints would otherwise
 * fill the page's memory, or keep the page too busy to see a click on Stop.
 */
function sendReport(report: Report): void {
  if (report.type !== "output" || report.slot < MAX_OUTPUTS) post({ kind: "report", report });
  else if (report.slot === MAX_OUTPUTS) {
    const text = `The page shows a cell's first ${MAX_OUTPUTS} outputs. Print one array or event set instead.`;
    post({ kind: "report", report: { ...report, output: { kind: "value", value: text, text } } });
  }
}

const api = {
  evaluate(mailbox: SharedArrayBuffer, source: string, through_cell: number, stopped_cells: number[]): void {
    evaluator ??= createEvaluator(createBackend(mailbox));
    evaluator.evaluate(source, { through_cell, stopped_cells, isInteractive: true, report: sendReport });
  },
};

export type WorkerApi = typeof api;

expose(api, endpoint);
