import { findCgroup, formatCpuLimit } from "../../layout.ts";
import type { Turn } from "../../state.ts";
import type { FaultKind } from "../kind.ts";
import { findVictim, onOneContainer } from "../one-container.ts";

/** The container's own limit holds where it is lower than `share`, and when there is no `share`. */
function limitCpu(turn: Turn, container: string, share?: number): void {
  const own = findVictim(turn, { container })?.container.cpu_limit;
  const limit = formatCpuLimit(share === undefined ? own : Math.min(share, own ?? 1));
  turn.commands.push(["write", `${findCgroup(container)}/cpu.max`, limit]);
}

/** Limits a container to a share of the CPU. */
export const throttle: FaultKind<"throttle"> = {
  ...onOneContainer,
  draw: (pick, container) => ({ container, share: pick([0.01, 0.05, 0.2]) }),
  begin: (turn, { fault }) => limitCpu(turn, fault.container, fault.share),
  end: (turn, { fault }) => limitCpu(turn, fault.container),
};
