// Finds the lock of glibc's that a thread waits for. The kernel knows only the address of a futex, which is one word,
// so it takes the thread's stack and the bytes around that word to tell what it is part of.
import type { Task } from "../../host/task.ts";
import { listPrograms } from "../choice.ts";
import { captureStack } from "../stack.ts";
import type { Thread } from "../thread.ts";
import { nameAddress } from "./names.ts";
import { findThread, type Wait } from "./wait.ts";

const FUTEX = { WAIT: 0, LOCK_PI: 6, WAIT_BITSET: 9, LOCK_PI2: 13, COMMAND: 0x7f, PRIVATE: 0x80 };
/** The word of a robust or priority-inheriting mutex has its owner's id in these bits. */
const TID_MASK = 0x3fffffff;
/** The word of any other mutex has this value while a thread waits for it. */
const CONTENDED = 2;
/** The fields of glibc's `pthread_mutex_t`, and the bits that its `kind` has. */
const MUTEX = { size: 40, owner: 8, users: 12, kind: 16, list: 24 };
const KIND = { ROBUST: 16, INHERITS: 32, ALL: 0x3b3 };
const MOST_USERS = 65_536;
/** The fields of glibc's `pthread_rwlock_t`. Threads also wait on its first word, which then has a larger value. */
const RWLOCK = { phaseFutex: 8, writersFutex: 12, writer: 24, mostPhaseValue: 3 };
/** How far out from the system call the library's own function can be. */
const LIBRARY_FRAMES = 4;
const GLIBC = /^lib(c|pthread)(\.so|-2\.)/;

interface Futex {
  address: number;
  /** The value that the thread saw before it went to sleep. */
  expected: number;
  inheritsPriority: boolean;
  isPrivate: boolean;
}

function readFutex({ syscall }: Thread): Futex | undefined {
  if (syscall?.name !== "futex") return undefined;
  const [address, operation, value] = syscall.values;
  const flags = Number(operation & 0xffn);
  const command = flags & FUTEX.COMMAND;
  const inheritsPriority = command === FUTEX.LOCK_PI || command === FUTEX.LOCK_PI2;
  if (!inheritsPriority && command !== FUTEX.WAIT && command !== FUTEX.WAIT_BITSET) return undefined;
  const expected = Number(BigInt.asUintN(32, value));
  return { address: Number(address), expected, inheritsPriority, isPrivate: (flags & FUTEX.PRIVATE) !== 0 };
}

/** The owner of a lock in shared memory may be in any process of the container that has mapped that memory. */
function findOwner({ process }: Thread, futex: Futex, tid: number): Thread | undefined {
  const mapping = process.findMapping(futex.address);
  if (futex.isPrivate || !mapping?.isShared) return findThread(process, tid);
  return listPrograms(process.guest, { container: process.container })
    .flatMap((each) => findThread(each, tid) ?? [])
    .find((owner) => owner.process.listMappings().some(({ version }) => version === mapping.version));
}

/** Gives the owner's id, or 0 if it has none just now. Gives undefined if these bytes cannot be a contended mutex. */
function readMutexOwner(thread: Thread, { address, expected, inheritsPriority }: Futex): number | undefined {
  const bytes = thread.process.memory.read(address, MUTEX.size);
  if (!bytes) return undefined;
  const [word, owner, users, kind] = [0, MUTEX.owner, MUTEX.users, MUTEX.kind].map((at) =>
    bytes.readUInt32LE(at),
  );
  if (kind & ~KIND.ALL || users > MOST_USERS || inheritsPriority !== Boolean(kind & KIND.INHERITS))
    return undefined;
  if (kind & (KIND.ROBUST | KIND.INHERITS)) return (word & TID_MASK) === owner ? owner : 0;
  if (expected !== CONTENDED || bytes.subarray(MUTEX.list).some(Boolean)) return undefined;
  return word !== 0 && users > 0 ? owner : 0;
}

export async function findPthreadWait(thread: Thread, task: Task): Promise<Wait | undefined> {
  const futex = readFutex(thread);
  if (!futex) return undefined;
  const { process } = thread;
  const { address, expected } = futex;
  // The kernel itself clears this word when a thread exits, which is what pthread_join waits for.
  const joined = findThread(process, expected);
  if (joined?.get("clear_child_tid") === address)
    return { lock: `exit of thread ${joined.tid}`, holder: joined };

  const frames = (await captureStack(thread, { hasLines: false })).slice(0, LIBRARY_FRAMES);
  const isIn = (name: RegExp): boolean => frames.some((frame) => name.test(frame.name));
  if (isIn(/pthread_rwlock_(timed|clock)?(rd|wr)lock/) && !frames[0].module?.includes("musl")) {
    const field =
      address % 8 ? RWLOCK.writersFutex : expected > RWLOCK.mostPhaseValue ? 0 : RWLOCK.phaseFutex;
    const writer = process.memory.signed(address - field + RWLOCK.writer, 4);
    const lock = `rwlock ${await nameAddress(process, address - field, task)}`;
    return { lock, holder: findOwner(thread, futex, writer) };
  }
  const owner = readMutexOwner(thread, futex);
  if (owner === undefined) return undefined;
  const holder = findOwner(thread, futex, owner);
  // A stripped glibc has no name for some ways to a mutex, but nothing else of its has a thread's id in that place.
  if (!isIn(/pthread_mutex_\w*lock/) && !(holder && GLIBC.test(frames[0]?.module ?? ""))) return undefined;
  return { lock: `mutex ${await nameAddress(process, address, task)}`, holder };
}
