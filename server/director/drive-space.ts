import { findMember, reportChange } from "./containers.ts";
import { listDrives } from "./drives.ts";
import type { Turn } from "./state.ts";

/** Reports that a drive has become nearly full or full, to each container that uses it. `level` is the gauge's. */
export function noteDriveSpace(turn: Turn, index: number, level: string): void {
  const drive = listDrives(turn.world.system).at(index);
  if (!drive) return;
  const isFull = level === "2";
  const whose = `${drive.owner ? "of" : "shared by"} ${drive.users.map((name) => `"${name}"`).join(", ")}`;
  const message =
    `The disk ${whose} (${drive.size / 2 ** 20} MiB) is ${isFull ? "full" : "nearly full"}. ` +
    "Raise x-multiverse.disk in the compose file.";
  for (const name of drive.users) {
    const member = findMember(turn.world, turn.state, name);
    if (member) reportChange(turn, member.container, isFull ? "disk_full" : "disk_nearly_full", { message });
  }
  const source = { name: "disk", container: drive.owner, stream: "error" as const };
  turn.events.push({ kind: "journal", source, output_text: message });
}
