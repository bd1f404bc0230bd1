import { isFromFirstRelease } from "../../../compose/system.ts";
import type { FaultKind } from "../kind.ts";

const RANDOM_CLOGS = [
  { latency: 0.01, drop_rate: 0 },
  { latency: 0.1, drop_rate: 0 },
  { latency: 1, drop_rate: 0 },
  { latency: 0, drop_rate: 0.1 },
  { latency: 0.05, drop_rate: 0.3 },
  { latency: 0, drop_rate: 1 },
];
const HOLDING = { latency: 0, drop_rate: 0, hold: true };
const WITH_HOLDING = [...RANDOM_CLOGS, HOLDING, HOLDING];

/** Delays, drops or holds each packet to or from some containers. */
export const clog: FaultKind<"clog"> = {
  check: (fault, names) => ({ ...fault, containers: fault.containers.map(names.resolve) }),
  listAffected: ({ containers }) => containers,
  draw: (pick, { few }, system) => ({
    containers: few,
    ...pick(isFromFirstRelease(system) ? RANDOM_CLOGS : WITH_HOLDING),
  }),
  shapeNetwork({ containers, latency, drop_rate, hold }, plan) {
    for (const owner of plan.listOwners(containers)) {
      plan.degrade(owner, latency, drop_rate);
      if (hold) plan.hold(owner);
    }
  },
};
