import type { FileRef, MomentRef } from "./history.ts";

/** In samples per virtual second. The number is prime, so that sampling does not fall into step with periodic work. */
export const DEFAULT_FREQUENCY = 997;
export const MAX_FREQUENCY = 10_000;

/** "cpu" counts the thread that is on the CPU, and "wall" every thread, whether it runs or waits. */
export const PROFILE_MODES = ["cpu", "wall"] as const;
export type ProfileMode = (typeof PROFILE_MODES)[number];

// In folded stacks, these suffixes mark the frames of the kernel and of just-in-time compiled code.
export const KERNEL_MARK = "_[k]";
export const JIT_MARK = "_[j]";

export const DEBUG_TOOLS = ["gdb", "strace", "tcpdump"] as const;
export type DebugTool = (typeof DEBUG_TOOLS)[number];

/** What one profiler saw. */
export interface ProfileSummary {
  samples: number;
  /** Records that the kernel dropped because they came faster than they were read. */
  lost: number;
  frequency: number;
  /** By default "cpu". */
  mode?: ProfileMode;
  from: MomentRef;
  to: MomentRef;
}

export interface FunctionCounts {
  /** Samples taken in the function itself. */
  self: number;
  /** Samples with the function anywhere on the stack. */
  total: number;
}

export interface FunctionRow extends FunctionCounts {
  /** The function's name, with `KERNEL_MARK` or `JIT_MARK` if either applies. */
  name: string;
  baseline?: FunctionCounts;
}

export interface Profile extends ProfileSummary {
  /** What a differential profile is compared with. */
  baseline?: ProfileSummary;
  /** The functions with the most samples of their own, or in a differential profile with the greatest change. */
  top: FunctionRow[];
  /** In a differential profile, each line of `folded` has the baseline's count before its own. */
  files: { folded: FileRef; pprof: FileRef; svg: FileRef };
}
