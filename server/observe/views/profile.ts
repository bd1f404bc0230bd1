// Samples the stacks of a past stretch at even intervals of the clock.
import type { ProfileMode } from "../../../protocol/profile.ts";
import { StackCounter } from "../../profile/frame-table.ts";
import { type Choice, isChosen, listPrograms, refuseChoice } from "../choice.ts";
import type { Guest } from "../guest.ts";
import type { Past } from "../past.ts";
import type { Process } from "../process.ts";
import { captureKernelStack, captureStack } from "../stack.ts";
import type { Thread } from "../thread.ts";

export interface Sampling extends Choice {
  /** Samples in a virtual second. */
  frequency: number;
  mode: ProfileMode;
}

/** A sample that falls on the way into or out of the kernel is taken a few instructions later. */
const TRANSIT_STEP_NS = 24;
const MOST_TRANSIT_STEPS = 16;

/** Choosing a pid also chooses its descendants. */
function isIncluded(process: Process, choice: Choice): boolean {
  if (choice.pid === undefined) return isChosen(process, choice);
  return process.listLineage().some((each) => isChosen(each, choice));
}

/** Counts the stacks from where the replay stands to its end. */
export async function sampleStacks(past: Past, sampling: Sampling): Promise<Map<string, number>> {
  const period = Math.round(1e9 / sampling.frequency);
  const counter = new StackCounter();
  /** The stack of each thread that was off the CPU at its last sample. It holds until the thread runs again. */
  let waiting = new Map<number, { switches: number; key: string }>();
  const programs = listPrograms(past.guest);
  const absence = programs.some((each) => isChosen(each, sampling))
    ? undefined
    : refuseChoice(programs, sampling, "In this stretch");

  async function identify(thread: Thread): Promise<string> {
    const { container, name } = thread.process;
    return counter.identify(container, name, [
      ...captureKernelStack(thread),
      ...(await captureStack(thread, { hasLines: false })),
    ]);
  }

  async function sampleAll(guest: Guest, samples: number): Promise<void> {
    const before = waiting;
    waiting = new Map();
    for (const process of listPrograms(guest).filter((each) => isIncluded(each, sampling))) {
      for (const thread of process.listThreads()) {
        const { guestTid, switches, isCurrent } = thread;
        const known = isCurrent ? undefined : before.get(guestTid);
        const key = known?.switches === switches ? known.key : await identify(thread);
        if (!isCurrent) waiting.set(guestTid, { switches, key });
        counter.count(key, samples);
      }
    }
  }

  // Samples fall on multiples of the period, so that stretches that overlap agree on what they share.
  for (let due = (Math.floor(past.guest.cpu.clock / period) + 1) * period; await past.run({ at: due }); ) {
    // A guest that was idle is seen as it wakes, which is as it was at each sample that it slept through.
    const { clock } = past.guest.cpu;
    const [samples, wasIdle] = [Math.floor((clock - due) / period) + 1, clock > due];
    due += samples * period;
    for (let left = MOST_TRANSIT_STEPS; left > 0 && past.guest.isInTransit; left--)
      await past.run({ at: past.guest.cpu.clock + TRANSIT_STEP_NS });
    const { current } = past.guest;
    if (sampling.mode === "wall") await sampleAll(past.guest, samples);
    else if (!wasIdle && current.guestTid !== 0 && isIncluded(current.process, sampling))
      counter.count(await identify(current));
  }
  const counts = await counter.finish(past.options.task);
  if (counts.size === 0 && sampling.pid !== undefined && absence) throw absence;
  return counts;
}
