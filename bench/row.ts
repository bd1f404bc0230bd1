import { readFileSync } from "node:fs";

/** One line of the benchmark's table. */
export interface Row {
  what: string;
  measured: string;
  /** Empty for a figure that is only reported. */
  target: string;
  met: boolean;
}

export const RUNS = 15;

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
}

export function median(values: number[]): number {
  return percentile(values, 0.5);
}

export async function time(work: () => unknown): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/**
 * Returns the median time of several runs, in milliseconds. `work` gets the run's number, so that it can use
 * a command that is not already recorded.
 */
export async function timeMedian(runs: number, work: (run: number) => unknown): Promise<number> {
  const times: number[] = [];
  for (let run = 0; run < runs; run++) times.push(await time(() => work(run)));
  return median(times);
}

/** Makes a row for the ratio of two figures. `most` is the highest ratio that meets the target. */
export function compare(what: string, ours: number, baseline: number, most?: number, unit = "ms"): Row {
  const ratio = ours / baseline;
  return {
    what,
    measured: `${ours.toFixed(0)} ${unit} / ${baseline.toFixed(0)} ${unit} = ${ratio.toFixed(2)}`,
    target: most === undefined ? "" : `at most ${most.toFixed(2)}`,
    met: most === undefined || ratio <= most,
  };
}

/** Compares two rates, of which more is better. */
export function compareAtLeast(what: string, ours: number, baseline: number, least: number): Row {
  const ratio = ours / baseline;
  return {
    what,
    measured: `${ours.toPrecision(3)} / ${baseline.toPrecision(3)} = ${ratio.toFixed(2)}`,
    target: `at least ${least.toFixed(2)}`,
    met: ratio >= least,
  };
}

/** The seconds that the main thread of a process has been on a CPU. */
export function readMainThreadSeconds(pid = process.pid): number {
  return Number.parseInt(readFileSync(`/proc/${pid}/task/${pid}/schedstat`, "utf8"), 10) / 1e9;
}
