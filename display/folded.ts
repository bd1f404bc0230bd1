import { type FunctionRow, JIT_MARK, KERNEL_MARK, type ProfileSummary } from "../protocol/profile.ts";
import { formatCount, formatTime } from "./format.ts";

/** One line of a profile. */
export interface FoldedStack {
  /**
   * The container, the process, and then functions from the outermost in, joined by semicolons. A large profile
   * has millions of frames, so they are split only when needed.
   */
  path: string;
  samples: number;
  /**
   * The stack's samples in the profile that this profile is compared with. Zero unless the profile is differential.
   */
  baseline: number;
}

/** How many frames of a path come before the first function: the container and the process. */
export const ROOT_FRAMES = 2;

export function formatFolded(stacks: FoldedStack[], isDiff: boolean): string {
  return stacks
    .map(({ path, samples, baseline }) => `${path} ${isDiff ? `${baseline} ` : ""}${samples}\n`)
    .join("");
}

export function parseFolded(text: string, isDiff: boolean): FoldedStack[] {
  return text
    .split("\n")
    .filter(Boolean)
    .map((line) => {
      const last = line.lastIndexOf(" ");
      const end = isDiff ? line.lastIndexOf(" ", last - 1) : last;
      return {
        path: line.slice(0, end),
        samples: Number(line.slice(last)),
        baseline: Number(line.slice(end, last)),
      };
    });
}

/** Splits a frame into the function's name and the kind of code that the frame's suffix marks. */
export function splitMark(frame: string): { name: string; kind: "kernel" | "jit" | "native" } {
  if (frame.endsWith(KERNEL_MARK)) return { name: frame.slice(0, -KERNEL_MARK.length), kind: "kernel" };
  if (frame.endsWith(JIT_MARK)) return { name: frame.slice(0, -JIT_MARK.length), kind: "jit" };
  return { name: frame, kind: "native" };
}

/**
 * Lists every function, ordered by the samples in which it was itself running. A differential profile orders by the
 * change in those samples.
 */
export function rankFunctions(stacks: FoldedStack[], isDiff: boolean): FunctionRow[] {
  const rows = new Map<string, Required<FunctionRow> & { countedFor?: FoldedStack }>();
  for (const stack of stacks) {
    const { samples, baseline } = stack;
    const frames = stack.path.split(";");
    for (let depth = frames.length - 1; depth >= ROOT_FRAMES; depth--) {
      const name = frames[depth];
      let row = rows.get(name);
      if (!row) {
        row = { name, self: 0, total: 0, baseline: { self: 0, total: 0 } };
        rows.set(name, row);
      }
      // A function that calls itself counts once.
      if (row.countedFor === stack) continue;
      row.countedFor = stack;
      row.total += samples;
      row.baseline.total += baseline;
      if (depth < frames.length - 1) continue;
      row.self += samples;
      row.baseline.self += baseline;
    }
  }
  const weigh = (row: Required<FunctionRow>, count: "self" | "total"): number =>
    Math.abs(row[count] - row.baseline[count]);
  return [...rows.values()]
    .sort((a, b) => weigh(b, "self") - weigh(a, "self") || weigh(b, "total") - weigh(a, "total"))
    .map(({ name, self, total, baseline }) => ({ name, self, total, ...(isDiff && { baseline }) }));
}

export function formatShare(part: number, whole: number): string {
  return `${((100 * part) / Math.max(whole, 1)).toFixed(1)}%`;
}

export function formatChange(now: number, before: number): string {
  return `${now < before ? "−" : now > before ? "+" : ""}${Math.abs(now - before).toLocaleString("en")}`;
}

export function describeProfile(profile: ProfileSummary & { baseline?: ProfileSummary }): string {
  const describe = ({ samples, lost, frequency, mode, from, to }: ProfileSummary): string =>
    `${formatCount(samples, "sample")}${lost > 0 ? ` (${lost.toLocaleString("en")} lost)` : ""}, ` +
    `${formatTime(samples / frequency)} of ${mode === "wall" ? "threads' time" : "CPU"} in ${formatTime(to.vtime - from.vtime)}`;
  return describe(profile) + (profile.baseline ? `, against ${describe(profile.baseline)}` : "");
}

/** Gives the headings and cells of the table of functions, without the column of names. */
export function tabulate(rows: FunctionRow[], samples: number): { headings: string[]; cells: string[][] } {
  const count = (value: number): string => value.toLocaleString("en");
  return {
    headings: rows[0]?.baseline
      ? ["Self change", "Before", "After", "Total change"]
      : ["Self", "Samples", "Total"],
    cells: rows.map(({ self, total, baseline }) =>
      baseline
        ? [
            formatChange(self, baseline.self),
            count(baseline.self),
            count(self),
            formatChange(total, baseline.total),
          ]
        : [formatShare(self, samples), count(self), formatShare(total, samples)],
    ),
  };
}
