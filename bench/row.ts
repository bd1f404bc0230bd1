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

/** The median of several runs, in milliseconds. Each run gets its number, to make its command a new one. */
export async function timeMedian(runs: number, work: (run: number) => unknown): Promise<number> {
  const times: number[] = [];
  for (let run = 0; run < runs; run++) times.push(await time(() => work(run)));
  return median(times);
}

export function compare(what: string, ours: number, baseline: number, most?: number, unit = "ms"): Row {
  const ratio = ours / baseline;
  return {
    what,
    measured: `${ours.toFixed(0)} ${unit} / ${baseline.toFixed(0)} ${unit} = ${ratio.toFixed(2)}`,
    target: most === undefined ? "" : `at most ${most.toFixed(2)}`,
    met: most === undefined || ratio <= most,
  };
}
