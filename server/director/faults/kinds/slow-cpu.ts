import { formatCpuLimit, WORKLOAD_CGROUP } from "../../layout.ts";
import type { Turn } from "../../state.ts";
import type { FaultKind } from "../kind.ts";

/** The kernel's smallest quota, which gives the finest strobe. */
const QUOTA_MICROSECONDS = 1000;

/** An instruction always takes a nanosecond, so the CPU is strobed: all containers together get 1 ms in each `factor`. */
function applySlowest({ state, commands }: Turn): void {
  const factors = state.faults.active.map(({ fault }) => (fault.name === "slow_cpu" ? fault.factor : 1));
  const period = Math.round(Math.max(1, ...factors) * QUOTA_MICROSECONDS);
  const limit = period > QUOTA_MICROSECONDS ? `${QUOTA_MICROSECONDS} ${period}` : formatCpuLimit(undefined);
  commands.push(["write", `${WORKLOAD_CGROUP}/cpu.max`, limit]);
}

/** Slows all containers. Where such faults overlap, the slowest holds. */
export const slowCpu: FaultKind<"slow_cpu"> = {
  check: (fault) => fault,
  listAffected: () => [],
  draw: (pick) => ({ factor: pick([2, 5, 20, 100]) }),
  begin: applySlowest,
  end: applySlowest,
};
