// What the kinds of disk fault have in common.
import { type Drive, listDrives } from "../drives.ts";
import type { Turn } from "../state.ts";
import { fillDrive, mapDrive } from "../writable.ts";

export function listDrivesOf({ world }: Turn, container: string): Drive[] {
  return listDrives(world.system).filter(({ users }) => users.includes(container));
}

/** Puts a drive in the condition that the active faults call for. Those of all its users count, and errors win. */
export function applyDiskFaults({ state, commands }: Turn, drive: Drive): void {
  const kinds = state.faults.active.flatMap(({ fault }) =>
    fault.name === "disk_fault" && drive.users.includes(fault.container) ? [fault.kind] : [],
  );
  const condition = (["error", "slow"] as const).find((kind) => kinds.includes(kind)) ?? "sound";
  commands.push(mapDrive(drive, condition), fillDrive(drive, kinds.includes("full")));
}
