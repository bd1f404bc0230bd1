import type { Process } from "../process.ts";
import type { Thread } from "../thread.ts";

/** A lock that a thread is waiting for. */
export interface Wait {
  /** What the lock is, such as `mutex accounts`. */
  lock: string;
  /** Who holds it, if that is certain. A file's lock belongs to a whole process. */
  holder?: Thread | Process;
}

export function formatAddress(address: number): string {
  return `0x${address.toString(16)}`;
}

const indexes = new WeakMap<Process, Map<number, Thread>>();

/** Finds a living thread by its id in the container. */
export function findThread(process: Process, tid: number | undefined): Thread | undefined {
  const index = indexes.get(process) ?? new Map(process.listThreads().map((thread) => [thread.tid, thread]));
  indexes.set(process, index);
  const thread = index.get(tid ?? 0);
  return thread?.state === "exited" ? undefined : thread;
}
