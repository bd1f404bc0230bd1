import { SIGKILL } from "../../layout.ts";
import { draw } from "../../random.ts";
import type { Turn } from "../../state.ts";
import { cutPower } from "../../writable.ts";
import { applyDiskFaults, listDrivesOf } from "../drives.ts";
import type { FaultKind, FaultOf } from "../kind.ts";
import { bringBack, findVictim, onOneContainer, takeDown } from "../one-container.ts";
import type { ActiveFault } from "../state.ts";

/** Once the container has exited, this cuts each of its drives that no running container shares. */
function cutOnceDown(turn: Turn, active: ActiveFault<FaultOf<"power_off">>): void {
  const isRunning = (container: string): boolean =>
    findVictim(turn, { container })?.state.status === "running";
  if (active.has_cut || isRunning(active.fault.container)) return;
  active.has_cut = true;
  for (const drive of listDrivesOf(turn, active.fault.container)) {
    if (drive.users.some(isRunning)) continue;
    turn.commands.push(...cutPower(turn.world, drive, Math.floor(draw(turn.state.random) * 2 ** 32)));
    applyDiskFaults(turn, drive);
  }
}

/** Kills a container, and loses what it had not synced. */
export const powerOff: FaultKind<"power_off"> = {
  ...onOneContainer,
  leavesContainer: "down",
  draw: (_pick, container) => ({ container }),
  begin(turn, active) {
    const member = findVictim(turn, active.fault);
    if (member) takeDown(turn, member, SIGKILL);
    cutOnceDown(turn, active);
  },
  advance: cutOnceDown,
  end(turn, active) {
    cutOnceDown(turn, active);
    bringBack(turn, active);
  },
};
