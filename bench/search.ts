// What the parts that search for bugs share.
import { describeVerdict } from "../display/triage.ts";
import type { Property, TriageReport } from "../protocol/exploration.ts";
import type { ExploreOptions } from "../server/explore/explore.ts";
import { openTestSession } from "../test/support/session.ts";
import type { Session } from "./released.ts";
import type { Row } from "./row.ts";

/** The real seconds within which a search must find a bug. */
export const SECONDS_TO_FIND = 180;
export const UNTIL_BROKEN: ExploreOptions = {
  duration: SECONDS_TO_FIND,
  jobs: 2,
  failFast: true,
  stacks: false,
};

/** A session with a store of its own. `env` is what the compose file sees. */
export async function open(system: string, seed = 0, env: Record<string, string> = {}): Promise<Session> {
  Object.assign(process.env, env);
  try {
    return await openTestSession(system, { seed });
  } finally {
    for (const name of Object.keys(env)) delete process.env[name];
  }
}

export async function using<T>(
  opening: Promise<Session>,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const session = await opening;
  return work(session).finally(() => session.close());
}

export function findBroken({ properties }: TriageReport, name: string): Property["counterexample"] {
  return properties.find((one) => one.name === name && one.verdict === "broken")?.counterexample;
}

export function expectPass(what: string, report: TriageReport, names: string[]): Row {
  const held = report.properties.filter((property) => property.held > 0).map(({ name }) => name);
  return {
    what,
    measured: `${describeVerdict(report)}, in ${report.rollouts} rollouts`,
    target: "all pass",
    met:
      report.properties.every(({ status }) => status === "passed") &&
      names.every((name) => held.includes(name)),
  };
}
