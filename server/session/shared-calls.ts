import { type Failure, toFailure } from "../../protocol/errors.ts";
import type { Reply } from "../../protocol/http.ts";
import type { WorkInfo } from "../../protocol/http-sockets.ts";
import type { Arguments, OperationName } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "./session.ts";

/** Identifies a caller, such as an open page. */
export type Client = object;

interface Waiter {
  client: Client;
  /** The number that the client gave its call, if it gave one. */
  id?: number;
  answer(reply: Reply<unknown>): void;
}

/** One operation in progress, and the clients that wait for its result. */
interface RunningCall extends WorkInfo {
  startedMs: number;
  controller: AbortController;
  waiters: Waiter[];
}

/**
 * The operations in progress. They belong to the server rather than to a client, so a page can reload without
 * losing its work: a call with the same name and arguments as a running operation waits for that operation.
 */
export interface SharedCalls {
  call(client: Client, name: string, args: unknown, id?: number): Promise<Reply<unknown>>;
  /** Lists the slow operations that this client waits for, and those that no client waits for. */
  list(client: Client): WorkInfo[];
  /** Ends the client's calls, and aborts every operation that no other client waits for; with `name`, only that operation. */
  stop(client: Client, name?: string): void;
  /** Ends one call, and aborts its operation unless another call waits for that. */
  cancel(client: Client, id: number): void;
  /** Ends the client's calls, but lets their operations go on. */
  leave(client: Client): void;
  /** Aborts every operation. */
  close(): void;
}

/** An operation is listed only after this long, because a quicker one would just flicker on the page. */
const SLOW_MS = 150;

/** The page makes this call every few seconds, and nobody waits for it. */
const POLL: OperationName = "list_changes";

const STOPPED: Failure = { code: "stopped", message: "Stopped." };

export function shareCalls(session: Session, notice: Task["notice"]): SharedCalls {
  const runningCalls = new Map<string, RunningCall>();

  async function perform(key: string, running: RunningCall, args: unknown): Promise<void> {
    const task: Task = {
      signal: running.controller.signal,
      progress(progress) {
        running.progress = progress;
      },
      notice,
    };
    let reply: Reply<unknown>;
    try {
      reply = {
        result: await session.call(running.name as OperationName, args as Arguments<OperationName>, task),
      };
    } catch (error) {
      reply = { failure: toFailure(error) };
    }
    // After a Stop, the key may already belong to a second attempt.
    if (runningCalls.get(key) === running) runningCalls.delete(key);
    for (const waiter of running.waiters) waiter.answer(reply);
  }

  function call(client: Client, name: string, args: unknown, id?: number): Promise<Reply<unknown>> {
    return new Promise((answer) => {
      const key = JSON.stringify([name, args]);
      const same = runningCalls.get(key);
      if (same) return void same.waiters.push({ client, id, answer });
      const running = {
        name,
        startedMs: Date.now(),
        controller: new AbortController(),
        waiters: [{ client, id, answer }],
      };
      runningCalls.set(key, running);
      void perform(key, running, args);
    });
  }

  function list(client: Client): WorkInfo[] {
    return [...runningCalls.values()]
      .filter(({ name, startedMs }) => Date.now() - startedMs >= SLOW_MS && name !== POLL)
      .filter(({ waiters }) => waiters.length === 0 || waiters.some((waiter) => waiter.client === client))
      .map(({ name, progress, waiters }) => ({
        name,
        progress,
        calls: waiters.flatMap((waiter) => (waiter.client === client ? (waiter.id ?? []) : [])),
      }));
  }

  function dismiss(running: RunningCall, isEnded: (waiter: Waiter) => boolean): void {
    for (const waiter of running.waiters.filter(isEnded)) waiter.answer({ failure: STOPPED });
    running.waiters = running.waiters.filter((waiter) => !isEnded(waiter));
  }

  function abortIfUnwanted(key: string, running: RunningCall): void {
    if (running.waiters.length > 0) return;
    runningCalls.delete(key);
    running.controller.abort();
  }

  function leave(client: Client): void {
    for (const running of runningCalls.values()) dismiss(running, (waiter) => waiter.client === client);
  }

  function stop(client: Client, name?: string): void {
    for (const [key, running] of runningCalls) {
      if (name !== undefined && name !== running.name) continue;
      dismiss(running, (waiter) => waiter.client === client);
      abortIfUnwanted(key, running);
    }
  }

  function cancel(client: Client, id: number): void {
    const isIt = (waiter: Waiter): boolean => waiter.client === client && waiter.id === id;
    for (const [key, running] of runningCalls) {
      if (!running.waiters.some(isIt)) continue;
      dismiss(running, isIt);
      abortIfUnwanted(key, running);
    }
  }

  function close(): void {
    for (const running of runningCalls.values()) running.controller.abort();
  }

  return { call, list, stop, cancel, leave, close };
}
