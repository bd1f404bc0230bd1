// Finds the thread that a fatal signal struck, as it was before the kernel took its process apart.
import { constants } from "node:os";
import type { Crash } from "../../../protocol/past.ts";
import { FrameTable } from "../../profile/frame-table.ts";
import { describeMoment } from "../../store/moments.ts";
import { type Choice, isChosen } from "../choice.ts";
import { findLast } from "../find-last.ts";
import type { Past } from "../past.ts";
import { nameStacks, numberStack } from "./stacks.ts";

/** Writing a large core takes seconds, and the exit is seen only after that. */
const MOST_DELAY_NS = 10e9;

/**
 * The replay stands at a moment after the crash. The kernel calls `do_coredump` for each signal that would leave a
 * core, such as SIGSEGV and SIGABRT, whether or not cores are on.
 */
export async function findCrash(past: Past, choice: Choice): Promise<Crash | undefined> {
  const { cpu, kernel } = past.guest;
  const table = new FrameTable();
  const found = await findLast(past, {
    after: cpu.clock - MOST_DELAY_NS,
    until: cpu.clock,
    probes: { breakpoints: [{ address: kernel.image.requireSymbol("do_coredump") }] },
    async accept() {
      const { current, cpu, kernel, step } = past.guest;
      if (!isChosen(current.process, choice)) return undefined;
      const number = kernel.get(Number(cpu.registers.rdi), "kernel_siginfo.si_signo");
      const [signal = `signal ${number}`] =
        Object.entries(constants.signals).find(([, each]) => each === number) ?? [];
      return {
        stack: await numberStack(current, table),
        signal,
        before: describeMoment(past.findMoment(step)),
      };
    },
  });
  if (!found) return undefined;
  const { stack, ...crash } = found;
  return { ...(await nameStacks([stack], table, past))[0], ...crash };
}
