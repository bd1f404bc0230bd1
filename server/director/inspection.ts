import { type Command, encodeCommands } from "../machine/commands.ts";
import { enterNewContainer, NEW_NAMESPACES } from "./container-root.ts";
import { requireMember } from "./containers.ts";
import { listDrives } from "./drives.ts";
import { HOST_CGROUP, HOST_TOOLS, INSPECT_CGROUP, TOOLS, WORKLOAD_CGROUP } from "./layout.ts";
import { executeScript, findBash } from "./shell.ts";
import type { DirectorState, World } from "./state.ts";
import { formatTag } from "./tags.ts";
import { mapDrive } from "./writable.ts";

/** A script that reads the guest at a moment, and is no part of history. It runs as root, with only our tools on PATH. */
export interface Inspection {
  container: string | null;
  script: string;
  args: string[];
  stdin?: string;
}

/**
 * Commands that freeze every process, so that what the script reads holds still, and then start the script. The
 * files of a container that is not running are mounted afresh. Throw the VM away afterwards.
 */
export function beginInspection(world: World, state: DirectorState, inspection: Inspection): Command[] {
  const member =
    inspection.container === null ? undefined : requireMember(world, state, inspection.container);
  const container = member?.container;
  const stopped = container && member.state.pid === undefined;
  const bash = findBash(container);
  const program = encodeCommands([
    ...(stopped ? enterNewContainer(world.system, container) : []),
    ["chdir", container?.working_dir ?? "/"],
    ["env", `PATH=${container ? TOOLS : HOST_TOOLS}`, `SHELL=${bash}`, "HOME=/"],
    ["attach", 0, inspection.stdin ?? ""],
    ...executeScript(bash, inspection.script, inspection.args),
  ]);
  const inside = container && !stopped ? formatTag({ role: "main", container: container.name }) : "";
  const hasDiskFault = state.faults.active.some(({ fault }) => fault.name === "disk_fault");
  const struck = hasDiskFault ? listDrives(world.system) : [];
  return [
    ["write", `${WORKLOAD_CGROUP}/cgroup.freeze`, "1"],
    ["write", `${HOST_CGROUP}/cgroup.freeze`, "1"],
    // A disk fault must not hide files from the script.
    ...struck.map((drive) => mapDrive(drive, "sound")),
    [
      "spawn",
      formatTag({ role: "inspect" }),
      "raw",
      INSPECT_CGROUP,
      inside,
      stopped ? NEW_NAMESPACES : 0,
      program,
    ],
  ];
}
