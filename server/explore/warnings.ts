// Says what a search left untested, so that a report in which all passed is not taken for more than it is.
import { formatCount } from "../../display/format.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import { type FaultChoice, findFaultType } from "../../protocol/faults.ts";
import type { Effort } from "./effort.ts";

/** With fewer rollouts or virtual seconds than these, a search has barely begun. */
const THIN = { rollouts: 5, virtualSeconds: 30 };
/** A guest is busy if its containers use this share of the CPU, over at least this many virtual seconds. */
const BUSY = { share: 0.9, seconds: 0.9 };
/** A busy guest's containers are named if they use at least this share. */
const NAMED_SHARE = 0.15;

type Facts = Omit<TriageReport, "warnings">;

/** Thread pauses, which a search adds by itself, do not count as having turned faults on. */
function warnOfSettings({ allowed_faults, has_default_faults }: Effort): string[] {
  if (allowed_faults.some((choice) => !has_default_faults || choice !== "threads")) return [];
  return [
    `No fault was injected${allowed_faults.length > 0 ? " but thread pauses" : ""}, because none is turned on. To test ` +
      "with faults, add `x-multiverse: {faults: [network, node, threads]}` to the compose file.",
  ];
}

function warnOfFaults({ faults, faults_by_kind }: Facts, { allowed_faults: allowed }: Effort): string[] {
  const injected = (Object.keys(faults_by_kind) as FaultChoice[]).flatMap((kind) => [
    kind,
    findFaultType(kind),
  ]);
  const missing = allowed.filter((choice) => !injected.includes(choice));
  if (missing.length === 0) return [];
  const needsTwo = missing.some((choice) => findFaultType(choice) === "network");
  return [
    `No ${faults === 0 ? "" : `${missing.join(" or ")} `}fault was injected, though x-multiverse.faults allows ` +
      `${missing.join(", ")}. Search for longer${needsTwo ? "; network faults also need two running containers that are not spared" : ""}.`,
  ];
}

function warnOfLength({ rollouts, virtual_seconds }: Facts): string[] {
  if (rollouts >= THIN.rollouts && virtual_seconds >= THIN.virtualSeconds) return [];
  return [
    `Little was tested: ${formatCount(rollouts, "rollout")} and ${virtual_seconds.toFixed(1)} virtual s. ` +
      "Run the search again to go on, or give it a longer --duration.",
  ];
}

function warnOfChecks({ evaluations }: Facts): string[] {
  if (evaluations > 0) return [];
  return [
    "No assertion was evaluated and no test command finished, so only crashes and exits could have been found.",
  ];
}

function warnOfBusyWaiting({ cpu_shares }: Facts, { sampled_seconds }: Effort): string[] {
  const shares = Object.entries(cpu_shares).sort(([, a], [, b]) => b - a);
  const total = shares.reduce((sum, [, share]) => sum + share, 0);
  if (sampled_seconds < BUSY.seconds || total < BUSY.share) return [];
  const named = shares
    .filter(([, share], rank) => rank === 0 || share >= NAMED_SHARE)
    .map(([container, share]) => `${container} used ${Math.round(share * 100)}%`);
  return [
    `The CPU was hardly ever idle: ${named.join(", ")}. Idle time is skipped, so code that busy-waits makes the ` +
      "search many times slower. Have it sleep or block instead; a profile shows where it spins.",
  ];
}

/** The warnings that follow from how much was tested. Each goes away once a longer search has made it untrue. */
export function judgeEffort(facts: Facts, effort: Effort): string[] {
  // An earlier release counted neither faults nor commands.
  if (effort.uncounted_rollouts > 0 && effort.uncounted_rollouts === facts.rollouts) return [];
  const [settings, busy] = [warnOfSettings(effort), warnOfBusyWaiting(facts, effort)];
  // A short search that has found a bug misleads nobody.
  if (facts.properties.some(({ verdict }) => verdict === "broken")) return [...settings, ...busy];
  const faults = settings.length > 0 ? settings : warnOfFaults(facts, effort);
  return [...faults, ...warnOfLength(facts), ...warnOfChecks(facts), ...busy];
}
