// Finds the file lock that a thread waits for in flock(2) or fcntl(2). The kernel keeps the locks that it has granted
// on the file's inode, each with a tree of the requests that it blocks.
import { listPrograms } from "../choice.ts";
import type { Kernel } from "../kernel/kernel.ts";
import { spellOpenFile } from "../kernel/mappings.ts";
import type { Process } from "../process.ts";
import type { Thread } from "../thread.ts";
import type { Wait } from "./wait.ts";

const MOST_LOCKS = 4096;
const MOST_DESCRIPTORS = 65_536;
/** FL_FLOCK and FL_OFDLCK: the lock belongs to an open file. Any other belongs to a process's table of descriptors. */
const OF_OPEN_FILE = 2 | 1024;

/** The `struct file` of each of a thread's descriptors, as words. */
function readDescriptors(thread: Thread): Buffer {
  const { kernel } = thread.guest;
  const table = kernel.get(thread.get("files"), "files_struct.fdt");
  const count = Math.min(kernel.get(table, "fdtable.max_fds"), MOST_DESCRIPTORS);
  return kernel.memory.readSome(kernel.get(table, "fdtable.fd"), 8 * count);
}

function findBlocker(kernel: Kernel, file: number, task: number): number | undefined {
  const context = kernel.follow(file, "file.f_inode", "inode.i_flctx");
  const pending = ["flc_flock", "flc_posix"]
    .flatMap((list) =>
      kernel.list(kernel.at(context, `file_lock_context.${list}`), "file_lock_core.flc_list", MOST_LOCKS),
    )
    .map((granted) => ({ granted, lock: granted }));
  for (const { granted, lock } of pending) {
    const [sleeper] = kernel.list(
      kernel.at(lock, "file_lock_core.flc_wait.head"),
      "wait_queue_entry.entry",
      1,
    );
    if (sleeper && kernel.get(sleeper, "wait_queue_entry.private") === task) return granted;
    const head = kernel.at(lock, "file_lock_core.flc_blocked_requests");
    for (const blocked of kernel.list(head, "file_lock_core.flc_blocked_member", MOST_LOCKS - pending.length))
      pending.push({ granted, lock: blocked });
  }
  return undefined;
}

/** Each process that shares an open file holds its lock. The one that took it is preferred, and then the oldest. */
function findHolder({ guest }: Thread, lock: number): Process | undefined {
  const get = (field: string): number => guest.kernel.get(lock, `file_lock_core.${field}`);
  if (!get("flc_file")) return undefined;
  const file = Buffer.alloc(8);
  file.writeBigInt64LE(BigInt(get("flc_file")));
  const holders = listPrograms(guest).filter(({ leader }) =>
    get("flc_flags") & OF_OPEN_FILE
      ? readDescriptors(leader).includes(file)
      : leader.get("files") === get("flc_owner"),
  );
  return holders.find(({ guestPid }) => guestPid === get("flc_pid")) ?? holders[0];
}

export function findFileWait(thread: Thread): Wait | undefined {
  const { kernel } = thread.guest;
  const { name, values = [] } = thread.syscall ?? {};
  // Kernels before 6.9 keep these fields in another struct.
  if ((name !== "flock" && name !== "fcntl") || !kernel.image.hasField("file_lock_core")) return undefined;
  const descriptors = kernel.follow(thread.get("files"), "files_struct.fdt", "fdtable.fd");
  const file = kernel.memory.word(descriptors + 8 * Number(BigInt.asUintN(32, values[0])));
  const blocker = findBlocker(kernel, file, thread.task);
  if (!blocker) return undefined;
  return { lock: `file ${spellOpenFile(kernel, thread.task, file)}`, holder: findHolder(thread, blocker) };
}
