// Counts what a search has exercised, beside the properties that it has judged.
import type { TriageReport } from "../../protocol/exploration.ts";
import type { FaultChoice } from "../../protocol/faults.ts";
import type { Store } from "../store/database.ts";
import { readLastEvents } from "../store/event-search.ts";
import type { Moment } from "../store/moments.ts";

/** This is stored with the search, so its keys keep their names. */
export interface Effort {
  /** The types and kinds of fault that may be injected at random. */
  allowed_faults: FaultChoice[];
  /** Set if the compose file leaves that choice to us. */
  has_default_faults?: boolean;
  /** How many faults of each kind were injected. */
  faults: Record<string, number>;
  /** How often each test command was started. */
  commands: Record<string, number>;
  /** The CPU time that each container used, during `sampled_seconds` of virtual time. */
  cpu_seconds: Record<string, number>;
  sampled_seconds: number;
  /** How many rollouts an earlier release ran, which counted none of the above. */
  uncounted_rollouts: number;
}

export function beginEffort(uncounted_rollouts = 0): Effort {
  return {
    allowed_faults: [],
    faults: {},
    commands: {},
    cpu_seconds: {},
    sampled_seconds: 0,
    uncounted_rollouts,
  };
}

export function addTo(counts: Record<string, number>, key: string, amount = 1): void {
  counts[key] = (Object.hasOwn(counts, key) ? counts[key] : 0) + amount;
}

/** The latest of the samples that the guest takes each second: their time, and each container's CPU time so far. */
function readUsage(store: Store, moment: Moment, containers: number) {
  const events = readLastEvents(store, moment, { kinds: ["monitor"] }, containers);
  return {
    vtime: events.at(-1)?.moment.vtime ?? moment.ns / 1e9,
    used: new Map(
      events.map(({ source, fields }) => [String(source.container), Number(fields?.cpu_seconds)]),
    ),
  };
}

export type CpuUse = Pick<Effort, "cpu_seconds" | "sampled_seconds">;

/** The CPU time that the containers used between two moments of one history. */
export function measureCpu(store: Store, [from, to]: Moment[], containers: number): CpuUse {
  const [before, after] = [from, to].map((moment) => readUsage(store, moment, containers));
  const seconds = after.vtime - before.vtime;
  if (after.used.size === 0 || seconds <= 0) return { cpu_seconds: {}, sampled_seconds: 0 };
  const uses = [...after.used].map(([container, used]) => {
    // Without an earlier sample, what a container used during set-up would count too.
    const more = used - (before.used.get(container) ?? (before.used.size > 0 ? used : 0));
    return [container, Math.min(Math.max(more, 0), seconds)];
  });
  return { cpu_seconds: Object.fromEntries(uses), sampled_seconds: seconds };
}

function sum(counts: Record<string, number>): number {
  return Object.values(counts).reduce((total, count) => total + count, 0);
}

export function describeEffort(
  effort: Effort,
): Pick<TriageReport, "faults" | "faults_by_kind" | "commands" | "commands_by_name" | "cpu_shares"> {
  const { faults, commands, cpu_seconds, sampled_seconds } = effort;
  const shares = Object.entries(cpu_seconds).map(([name, used]) => [name, used / sampled_seconds]);
  return {
    faults: sum(faults),
    faults_by_kind: { ...faults },
    commands: sum(commands),
    commands_by_name: { ...commands },
    cpu_shares: Object.fromEntries(shares),
  };
}
