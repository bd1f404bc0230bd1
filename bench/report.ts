import type { Row } from "./row.ts";

/** Runs each benchmark and prints its rows, as they come, in a Markdown table. Returns 1 if a target was missed. */
export async function report(
  benchmarks: (() => Promise<Iterable<Row> | AsyncIterable<Row>>)[],
): Promise<number> {
  let misses = 0;
  console.log("| What | Measured | Target |\n| --- | --- | --- |");
  for (const run of benchmarks) {
    for await (const { what, measured, target, met } of await run()) {
      console.log(`| ${what} | ${measured} | ${target}${met ? "" : " **missed**"} |`);
      if (!met) misses++;
    }
  }
  if (misses === 0) return 0;
  console.error(`Targets missed: ${misses}.`);
  return 1;
}
