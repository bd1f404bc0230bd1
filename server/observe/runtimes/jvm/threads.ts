import type { Jvm } from "./structs.ts";

const MOST_THREADS = 65_536;

/** The id that a `JavaThread` has in its container. */
export function readTid(jvm: Jvm, thread: number): number {
  return jvm.memory.signed(jvm.at(jvm.get(thread, "JavaThread::_osthread"), "OSThread::_thread_id"), 4);
}

function listThreads(jvm: Jvm): number[] {
  const list = jvm.getStatic("ThreadsSMRSupport::_java_thread_list");
  if (list) {
    const [items, count] = [jvm.get(list, "ThreadsList::_threads"), jvm.get(list, "ThreadsList::_length")];
    return Array.from({ length: Math.min(count, MOST_THREADS) }, (_, index) =>
      jvm.memory.word(items + 8 * index),
    );
  }
  const threads: number[] = [];
  let thread = jvm.getStatic("Threads::_thread_list");
  for (; thread > 0 && threads.length < MOST_THREADS; thread = jvm.get(thread, "JavaThread::_next"))
    threads.push(thread);
  return threads;
}

const indexes = new WeakMap<Jvm, Map<number, number>>();

/** Each `JavaThread`, by its id in the container. */
export function indexThreads(jvm: Jvm): Map<number, number> {
  const index = indexes.get(jvm) ?? new Map(listThreads(jvm).map((thread) => [readTid(jvm, thread), thread]));
  indexes.set(jvm, index);
  return index;
}
