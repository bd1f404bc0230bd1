// Finds the thread that ended its process with an exit code, as it was when it asked for that.
import type { ThreadStack } from "../../../protocol/past.ts";
import { FrameTable } from "../../profile/frame-table.ts";
import { findLast } from "../find-last.ts";
import type { Past } from "../past.ts";
import { nameStacks, numberStack } from "./stacks.ts";

/** The kernel frees a process's memory before it reports the exit. */
const MOST_DELAY_NS = 2e9;

/** The replay stands at a moment after the exit. Gives undefined if a signal ended the process. */
export async function findExit(
  past: Past,
  { container, code }: { container: string; code: number },
): Promise<ThreadStack | undefined> {
  const { cpu, kernel } = past.guest;
  const table = new FrameTable();
  const stack = await findLast(past, {
    after: cpu.clock - MOST_DELAY_NS,
    until: cpu.clock,
    probes: { breakpoints: [{ address: kernel.image.requireSymbol("__x64_sys_exit_group") }] },
    accept() {
      const { current } = past.guest;
      const given = Number(BigInt(current.syscall?.values[0] ?? 0) & 0xffn);
      return current.process.container === container && given === code
        ? numberStack(current, table)
        : undefined;
    },
  });
  return stack && (await nameStacks([stack], table, past))[0];
}
