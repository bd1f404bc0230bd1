// `npm run bench [-- NAME…]` prints each figure beside its target, as a Markdown table.
import setup from "../test/support/setup.ts";
import type { Row } from "./row.ts";

const BENCHMARKS = ["engine", "history", "branches", "events", "explore", "notebook", "profile"];

const names = process.argv.length > 2 ? process.argv.slice(2) : BENCHMARKS;
const unknown = names.find((name) => !BENCHMARKS.includes(name));
if (unknown) {
  console.error(`There is no benchmark called "${unknown}". They are: ${BENCHMARKS.join(", ")}.`);
  process.exit(2);
}

const cleanUp = await setup();
try {
  console.log("| What | Measured | Target |\n| --- | --- | --- |");
  for (const name of names) {
    const rows: Row[] = await (await import(`./${name}.ts`)).run();
    for (const { what, measured, target, met } of rows) {
      console.log(`| ${what} | ${measured} | ${target}${met ? "" : " **missed**"} |`);
    }
  }
} finally {
  cleanUp();
}
