// Says what each thread waits for, and finds the rings of threads that wait for each other.
import type { LockWait } from "../../../protocol/past.ts";
import type { Task } from "../../host/task.ts";
import { findRuntimes } from "../runtimes/registry.ts";
import { Thread } from "../thread.ts";
import { findFileWait } from "./files.ts";
import { findPthreadWait } from "./pthread.ts";
import type { Wait } from "./wait.ts";

const MOST_RING_LENGTH = 1024;

async function findWait(thread: Thread, task: Task): Promise<Wait | undefined> {
  if (thread.state === "running" || thread.state === "exited") return undefined;
  if (thread.syscall?.name !== "futex") return findFileWait(thread);
  // This walks the thread's stack, which also finds the runtime that it is in.
  const native = await findPthreadWait(thread, task);
  const runtimes = findRuntimes(thread.process).list();
  return native ?? runtimes.map((runtime) => runtime.findWait?.(thread)).find(Boolean);
}

/** A lock of a whole process is held by a thread only if the process has no other. */
function findHoldingThread({ holder }: Wait): Thread | undefined {
  if (holder instanceof Thread) return holder;
  const threads = holder?.listThreads() ?? [];
  return threads.length === 1 ? threads[0] : undefined;
}

/** Makes a function that says what a thread waits for. All threads must be of one instant. */
export function createWaitFinder(task: Task): (thread: Thread) => Promise<LockWait | undefined> {
  const known = new Map<number, { wait?: Wait; next?: Thread }>();

  async function follow(thread: Thread): Promise<{ wait?: Wait; next?: Thread }> {
    if (!known.has(thread.task)) {
      const wait = await findWait(thread, task);
      known.set(thread.task, { wait, next: wait && findHoldingThread(wait) });
    }
    return known.get(thread.task) ?? {};
  }

  async function isInRing(start: Thread): Promise<boolean> {
    const passed = new Set<number>();
    let { next } = await follow(start);
    while (next && next.task !== start.task && !passed.has(next.task) && passed.size < MOST_RING_LENGTH) {
      passed.add(next.task);
      ({ next } = await follow(next));
    }
    return next?.task === start.task;
  }

  return async (thread) => {
    const { wait, next } = await follow(thread);
    if (!wait) return undefined;
    const process = wait.holder instanceof Thread ? wait.holder.process : wait.holder;
    const elsewhere = process &&
      process.container !== thread.process.container && { container: process.container };
    return {
      lock: wait.lock,
      holder: process ? { pid: process.pid, tid: next?.tid ?? null, ...elsewhere } : null,
      deadlocked: await isInRing(thread),
    };
  };
}
