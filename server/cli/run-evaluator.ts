// The thread in which `multiverse run` evaluates cells. run-thread.ts starts it and answers its requests.
import { parentPort, receiveMessageOnPort, workerData } from "node:worker_threads";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Backend } from "../../workers/backend.ts";
import { createEvaluator } from "../../workers/evaluate.ts";
import type { Answer, Request, ThreadData } from "./run-thread.ts";

const { source, answers, answered }: ThreadData = workerData;

function ask(request: Request): unknown {
  parentPort?.postMessage(request);
  // A late wake-up for the previous request may arrive here, so wait until the flag is really set.
  while (Atomics.exchange(answered, 0, 0) === 0) Atomics.wait(answered, 0, 0);
  const answer: Answer = JSON.parse(receiveMessageOnPort(answers)?.message);
  if ("failure" in answer) throw new MultiverseError(answer.failure.code, answer.failure.message);
  return answer.result;
}

const backend = { call: (name, args) => ask({ name, args }) } as Backend;
createEvaluator(backend).evaluate(source, { report: (report) => ask({ report }) });
