import type { Turn } from "../../state.ts";
import { writeMetadata } from "../../writable.ts";
import { applyDiskFaults, listDrivesOf } from "../drives.ts";
import type { FaultKind } from "../kind.ts";
import { onOneContainer } from "../one-container.ts";

function applyToDrives(turn: Turn, container: string): void {
  for (const drive of listDrivesOf(turn, container)) applyDiskFaults(turn, drive);
}

/** Makes a container's drives fail, fill up or slow down. */
export const diskFault: FaultKind<"disk_fault"> = {
  ...onOneContainer,
  draw: (pick, container) => ({ container, kind: pick(["error", "full", "slow"] as const) }),
  begin(turn, { fault }) {
    // Some metadata lies among the files' data. If a write of it failed, ext4 would turn read-only, so it goes first.
    if (fault.kind === "error")
      turn.commands.push(...listDrivesOf(turn, fault.container).flatMap(writeMetadata));
    applyToDrives(turn, fault.container);
  },
  end: (turn, { fault }) => applyToDrives(turn, fault.container),
};
