import { signal } from "@preact/signals";
import type { Reply } from "../../protocol/http.ts";
import type { OperationMessage, OperationRequest, WorkInfo } from "../../protocol/http-sockets.ts";
import type { Arguments, OperationName, Results } from "../../protocol/operations.ts";
import type { Progress } from "../../protocol/progress.ts";
import { ask, Unreachable, unwrap } from "./requests.ts";
import { openSocket } from "./token.ts";

const RETRY_MS = 1000;

export interface CallOptions {
  /** Aborting ends the call, and the operation too unless another call waits for it. */
  signal?: AbortSignal;
  /** Gets the progress of a call that takes long. */
  onProgress?(progress: Progress): void;
}

interface Pending extends CallOptions {
  request: OperationRequest;
  answer(reply: Reply<unknown>): void;
}

const STOPPED: Reply<never> = { failure: { code: "stopped", message: "Stopped." } };

/**
 * The operations that only read what is recorded. Views make them all the time while a cell runs, so one that Stop
 * happens to catch is made again.
 */
const READS = new Set<OperationName>([
  "common_ancestor",
  "count_events",
  "find_moment",
  "find_set_up_failure",
  "list_containers",
  "list_timelines",
  "read_events",
  "read_file",
  "read_report",
  "rewind",
  "rewind_to_step",
]);

/** The state of the socket. It is "refused" when the server answers but does not know this page's token. */
export const connection = signal<"opening" | "open" | "lost" | "refused">("opening");
/** The slow operations that the server is running now. */
export const work = signal<WorkInfo[]>([]);
/** The server's warnings for the user, each listed once. */
export const notices = signal<string[]>([]);

/**
 * The calls that await a reply, by id. After a reconnection they are sent again, and the server joins each to its
 * operation if that is still running.
 */
const pending = new Map<number, Pending>();
let socket: WebSocket | undefined;
let lastId = 0;

function send(request: OperationRequest): void {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(request));
}

function receive(message: OperationMessage): void {
  if (message.type === "work") {
    work.value = message.work;
    for (const { calls = [], progress } of message.work)
      for (const id of calls) if (progress) pending.get(id)?.onProgress?.(progress);
  }
  if (message.type === "notice" && !notices.value.includes(message.message)) {
    notices.value = [...notices.value, message.message];
  }
  if (message.type === "reply") {
    const { type: _, id, ...reply } = message;
    pending.get(id)?.answer(reply);
    pending.delete(id);
  }
}

export function connect(): void {
  socket = openSocket("engine");
  socket.onopen = () => {
    for (const { request } of pending.values()) send(request);
    connection.value = "open";
  };
  socket.onmessage = ({ data }) => receive(JSON.parse(data));
  socket.onclose = () => {
    work.value = [];
    void reconnect();
  };
}

/**
 * Polls with HTTP requests until the server is back, and only then opens a socket. A failed socket never says why
 * it failed, and browsers wait longer before each new attempt.
 */
async function reconnect(): Promise<void> {
  for (;;) {
    const failure = await ask("describe", {}).catch((error: unknown) => error);
    const isAway = failure instanceof Unreachable;
    connection.value = isAway && failure.wasRefused ? "refused" : "lost";
    await new Promise((resolve) => setTimeout(resolve, isAway ? RETRY_MS : RETRY_MS / 5));
    if (!isAway) return connect();
  }
}

/** Sends a call as it is, and gives the reply without throwing. The worker's calls go this way. */
export function relay(name: string, args: unknown, options: CallOptions = {}): Promise<Reply<unknown>> {
  return new Promise((answer) => {
    if (options.signal?.aborted) return answer(STOPPED);
    const id = ++lastId;
    const request = { type: "call" as const, id, name, args };
    pending.set(id, { ...options, request, answer });
    send(request);
    options.signal?.addEventListener("abort", () => {
      if (pending.delete(id)) send({ type: "cancel", id });
      answer(STOPPED);
    });
  });
}

/** Runs an operation on the server, and throws if it fails. */
export async function call<Name extends OperationName>(
  name: Name,
  args: Arguments<Name>,
  options?: CallOptions,
): Promise<Results[Name]> {
  let reply = await relay(name, args, options);
  while (reply === STOPPED && READS.has(name) && !options?.signal?.aborted)
    reply = await relay(name, args, options);
  return unwrap(reply) as Results[Name];
}

export function stopWork(): void {
  send({ type: "stop" });
  for (const { answer } of pending.values()) answer(STOPPED);
  pending.clear();
}

/** Stops the operations of one name, including those that began before this page was loaded. */
export function stopOperation(name: OperationName): void {
  send({ type: "stop", name });
}
