// Restarts a container, as `docker compose restart` does. It goes down as under the `stop` fault, so that its hooks and
// grace period apply, and neither its exit nor the test commands that die with it count as failures.
import { type Member, reportChange } from "./containers.ts";
import { endFault, findContainer } from "./faults/active.ts";
import { findKind } from "./faults/registry.ts";
import type { ActiveFault } from "./faults/state.ts";
import type { Turn } from "./state.ts";

/** A failed set-up gets another try, with its full time. */
export function resumeSetUp({ state, now }: Turn): void {
  if (state.phase !== "failed") return;
  state.phase = "starting";
  state.resumed_at = now;
}

function takeDown(turn: Turn, { container, state }: Member): void {
  const { faults } = turn.state;
  for (const active of [...faults.active]) {
    const isInTheWay = findKind(active.fault.name).leavesContainer !== undefined;
    if (isInTheWay && findContainer(active.fault) === container.name) endFault(turn, active);
  }
  reportChange(turn, container, "restart");
  state.restarts = state.short_runs = 0;
  state.excused = undefined;
  const active: ActiveFault = {
    fault: { name: "stop", container: container.name },
    over: true,
    is_restart: true,
  };
  faults.active.push(active);
  const stop = findKind(active.fault.name);
  if ("begin" in stop) stop.begin(turn, active);
}

/** Gives true once the restart is over: the container is up again, has turned unhealthy, or has exited. */
export function advanceRestart(turn: Turn, member: Member, restart: { since?: number }): boolean {
  if (restart.since === undefined) {
    restart.since = turn.now;
    takeDown(turn, member);
    return false;
  }
  const { status, started_at = 0, pid, hook, health } = member.state;
  if (started_at < restart.since || turn.state.faults.active.some(({ is_restart }) => is_restart))
    return false;
  if (status !== "running") return true;
  return turn.state.settled_by === undefined && pid !== undefined && !hook && health?.status !== "starting";
}
