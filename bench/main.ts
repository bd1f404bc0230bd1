// `npm run bench [-- NAME…]` prints each figure beside its target, and exits with 1 if any is missed.
import setup from "../test/support/setup.ts";
import { report } from "./report.ts";

const BENCHMARKS = [
  "real",
  "engine",
  "computing",
  "disk",
  "durability",
  "history",
  "branches",
  "events",
  "explore",
  "steering",
  "workers",
  "bugs",
  "pace",
  "tutorial",
  "notebook",
  "profile",
  "past",
  "aws",
  "gdb",
];

const names = process.argv.length > 2 ? process.argv.slice(2) : BENCHMARKS;
const unknown = names.find((name) => !BENCHMARKS.includes(name));
if (unknown) {
  console.error(`There is no benchmark called "${unknown}". They are: ${BENCHMARKS.join(", ")}.`);
  process.exit(2);
}

const cleanUp = await setup();
try {
  process.exitCode = await report(names.map((name) => async () => (await import(`./${name}.ts`)).run()));
} finally {
  cleanUp();
}
