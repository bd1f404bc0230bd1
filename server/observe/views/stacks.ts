import { setImmediate } from "node:timers/promises";
import type { ThreadStack } from "../../../protocol/past.ts";
import { FrameTable } from "../../profile/frame-table.ts";
import { throwIfStopped } from "../../replay/vm.ts";
import { type Choice, listPrograms, refuseChoice } from "../choice.ts";
import { createWaitFinder } from "../locks/waits.ts";
import type { Past } from "../past.ts";
import type { Process } from "../process.ts";
import { findRuntimes } from "../runtimes/registry.ts";
import { captureKernelStack, captureStack, walkStack } from "../stack.ts";
import type { Thread } from "../thread.ts";

/** A thread's stack whose frames are still numbers in a `FrameTable`. */
export interface NumberedStack extends Omit<ThreadStack, "frames" | "kernel_frames"> {
  frames: number[];
  kernel_frames: number[];
}

/** A process with more goroutines than this gets one entry for the rest, which says how many they are. */
const MOST_GOROUTINES = 20_000;
/** A guest can have very many stacks, and the server must go on answering between batches of this size. */
const BATCH = 32;

export async function numberStack(thread: Thread, table: FrameTable): Promise<NumberedStack> {
  const { process, tid, name, state } = thread;
  return {
    container: process.container ?? "",
    pid: process.pid,
    tid,
    name,
    state,
    frames: (await captureStack(thread)).map((frame) => table.add(frame)),
    syscall: thread.syscall?.name,
    kernel_frames: captureKernelStack(thread).map((frame) => table.add(frame)),
    goroutine: findRuntimes(process)
      .list()
      .map((runtime) => runtime.findGoroutine?.(thread))
      .find(Boolean),
  };
}

/** The goroutines that are on no thread. The walks of the process's threads have found its runtimes by now. */
async function* numberGoroutines(process: Process, table: FrameTable): AsyncIterable<NumberedStack> {
  const shared = { container: process.container ?? "", pid: process.pid, tid: null, kernel_frames: [] };
  let count = 0;
  for (const runtime of findRuntimes(process).list()) {
    for (const { id, state, position } of runtime.listGoroutines?.(process) ?? []) {
      if (++count > MOST_GOROUTINES) continue;
      const frames = (await walkStack({ process, hasLines: true }, position)).map((frame) =>
        table.add(frame),
      );
      yield { ...shared, name: `goroutine ${id}`, state, frames, goroutine: id };
    }
  }
  if (count > MOST_GOROUTINES)
    yield { ...shared, name: `${count - MOST_GOROUTINES} more goroutines`, state: "sleeping", frames: [] };
}

export async function nameStacks(
  stacks: NumberedStack[],
  table: FrameTable,
  past: Past,
): Promise<ThreadStack[]> {
  const frames = await table.listFrames(past.options.task);
  return stacks.map((stack) => ({
    ...stack,
    frames: stack.frames.flatMap((id) => frames[id]),
    kernel_frames: stack.kernel_frames.flatMap((id) => frames[id]),
  }));
}

/** The stack of every thread of the chosen processes, where the replay stands. */
export async function readStacks(past: Past, choice: Choice): Promise<ThreadStack[]> {
  const { guest } = past;
  const processes = listPrograms(guest, choice);
  if (processes.length === 0 && (choice.container !== undefined || choice.pid !== undefined))
    throw refuseChoice(listPrograms(guest), choice);
  const table = new FrameTable();
  const stacks: NumberedStack[] = [];
  const { task } = past.options;
  const findWait = createWaitFinder(task);

  async function add(stack: NumberedStack): Promise<void> {
    if (stacks.push(stack) % BATCH === 0) await setImmediate();
    throwIfStopped(task);
  }

  for (const [done, process] of processes.entries()) {
    task.progress({ label: "Reading stacks", done, total: processes.length, unit: "items" });
    for (const thread of process.listThreads())
      await add({ ...(await numberStack(thread, table)), waits_for: await findWait(thread) });
    for await (const stack of numberGoroutines(process, table)) await add(stack);
  }
  return nameStacks(stacks, table, past);
}
