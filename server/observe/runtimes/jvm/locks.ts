// Finds the monitor or the lock of java.util.concurrent that a Java thread waits for, as jstack does.
import { findThread, formatAddress, type Wait } from "../../locks/wait.ts";
import type { Thread } from "../../thread.ts";
import { JavaHeap } from "./objects.ts";
import type { Jvm } from "./structs.ts";
import { indexThreads } from "./threads.ts";

/** The owner of a monitor that another thread made while the object was locked in the quick way. */
const ANONYMOUS_OWNER = 1;
const MOST_QUICK_LOCKS = 8;
const OWNABLE = "java.util.concurrent.locks.AbstractOwnableSynchronizer";

const heaps = new WeakMap<Jvm, JavaHeap>();

/** From JDK 16 on, HotSpot's structs reach objects through handles. */
function readObject(jvm: Jvm, base: number, field: string): number {
  const value = jvm.get(base, field);
  return jvm.version >= 16 ? jvm.memory.word(value) : value;
}

function listQuickLocks(jvm: Jvm, thread: number): number[] {
  const stack = jvm.at(thread, "JavaThread::_lock_stack");
  const first = jvm.at(stack, "LockStack::_base[0]");
  const length = Math.min((thread + jvm.get(stack, "LockStack::_top") - first) / 8, MOST_QUICK_LOCKS);
  return Array.from({ length }, (_, index) => jvm.memory.word(first + 8 * index));
}

/** A monitor names its owner by an address or an id, or by a record on the owner's stack, or not at all. */
function ownsMonitor(jvm: Jvm, thread: number, monitor: number, object: number): boolean {
  const owner = jvm.memory.word(jvm.at(monitor, "ObjectMonitor::_owner"));
  const top = jvm.get(thread, "JavaThread::_stack_base");
  const isOnStack = (address: number): boolean =>
    address < top && address >= top - jvm.get(thread, "JavaThread::_stack_size");
  if (owner === ANONYMOUS_OWNER)
    return (
      listQuickLocks(jvm, thread).includes(object) ||
      isOnStack(jvm.get(monitor, "ObjectMonitor::_stack_locker"))
    );
  if (jvm.has("JavaThread::_monitor_owner_id"))
    return owner > 0 && owner === jvm.get(thread, "JavaThread::_monitor_owner_id");
  return owner === thread || isOnStack(owner);
}

export function findJavaWait(jvm: Jvm, thread: Thread): Wait | undefined {
  const threads = indexThreads(jvm);
  const own = threads.get(thread.tid);
  if (!own) return undefined;
  const heap = heaps.get(jvm) ?? new JavaHeap(jvm);
  heaps.set(jvm, heap);
  const nameClass = (object: number): string => jvm.readClassName(heap.findClass(object)) ?? "";
  const readThreadObject = (each: number): number => readObject(jvm, each, "JavaThread::_threadObj");

  function describe(kind: string, object: number, holds: (each: number) => boolean): Wait {
    const [tid] = [...threads].find(([, each]) => holds(each)) ?? [];
    const lock = [kind, nameClass(object), formatAddress(object)].filter(Boolean).join(" ");
    return { lock, holder: findThread(thread.process, tid) };
  }

  const monitor = jvm.get(own, "JavaThread::_current_pending_monitor");
  if (monitor > 0) {
    const object = readObject(jvm, monitor, "ObjectMonitor::_object") || monitor;
    return describe("monitor", object, (each) => ownsMonitor(jvm, each, monitor, object));
  }
  const blocker = heap.follow(readThreadObject(own), "java.lang.Thread", "parkBlocker");
  const owner = heap.follow(blocker, OWNABLE, "exclusiveOwnerThread");
  // Latches and semaphores are of this class too. They never have an owner, and neither has a lock that readers hold.
  if (!(owner > 0 || (owner === 0 && nameClass(blocker).includes("Lock")))) return undefined;
  return describe("lock", blocker, (each) => owner > 0 && readThreadObject(each) === owner);
}
