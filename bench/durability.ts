// Searches the PostgreSQL example under random power cuts, with and without the switch that breaks its durability.
import { join } from "node:path";
import { packageFolder } from "../server/host/folders.ts";
import { silentTask } from "../server/host/task.ts";
import type { Session } from "./released.ts";
import { type Row, time } from "./row.ts";
import { expectPass, findBroken, open, SECONDS_TO_FIND, UNTIL_BROKEN, using } from "./search.ts";

const POSTGRES_EXAMPLE = join(packageFolder, "examples/postgres");
const DURABLE = "An acknowledged commit is never lost";
const INTERRUPTED = "The primary goes down between two commits";

async function measureLoss(session: Session): Promise<Row> {
  const setUpMs = await time(() => session.prepare());
  const report = await session.explore(UNTIL_BROKEN, silentTask);
  const isFound = findBroken(report, DURABLE) !== undefined;
  const seconds = setUpMs / 1000 + report.seconds;
  return {
    what: "The PostgreSQL example with `SYNCHRONOUS_COMMIT=off`, set-up included",
    measured: `${isFound ? "A" : "No"} lost commit in ${seconds.toFixed(0)} s and ${report.rollouts} rollouts`,
    target: `one within ${SECONDS_TO_FIND} s`,
    met: isFound && seconds <= SECONDS_TO_FIND,
  };
}

async function measureSound(session: Session): Promise<Row> {
  const report = await session.explore(UNTIL_BROKEN, silentTask);
  return expectPass(`The same without the switch, for ${SECONDS_TO_FIND} s`, report, [DURABLE, INTERRUPTED]);
}

export async function* run(): AsyncGenerator<Row> {
  yield await using(open(POSTGRES_EXAMPLE, 0, { SYNCHRONOUS_COMMIT: "off" }), measureLoss);
  yield await using(open(POSTGRES_EXAMPLE), measureSound);
}
