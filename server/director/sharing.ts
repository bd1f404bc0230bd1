// What a container shares with others: their pid and IPC namespaces, and volumes that are a tmpfs.
import type { Container, System } from "../compose/system.ts";
import type { Command } from "../machine/commands.ts";
import { findSharedMemory, findTmpfsVolume, mountSharedMemory, mountTmpfs } from "./container-root.ts";
import { listMembers, type Member } from "./containers.ts";
import { findCgroup } from "./layout.ts";
import { spawnHostScript } from "./shell.ts";
import type { Turn } from "./state.ts";

function findProvider(namespace: Container["pid"] | Container["ipc"]): string | undefined {
  return typeof namespace === "object" ? namespace.shared_with : undefined;
}

/** The containers whose pid and IPC namespaces this container joins. */
export function findProviders(turn: Turn, { pid, ipc }: Container): { pid?: Member; ipc?: Member } {
  const members = listMembers(turn.world, turn.state);
  const find = (name: string | undefined) => members.find(({ container }) => container.name === name);
  return { pid: find(findProvider(pid)), ipc: find(findProvider(ipc)) };
}

function listTmpfsVolumes({ volumes }: System, { mounts }: Container): System["volumes"] {
  return volumes.filter(
    ({ name, tmpfs }) => tmpfs && mounts.some((mount) => mount.type === "volume" && mount.volume === name),
  );
}

/**
 * Commands that mount, on the guest's host side, each tmpfs that a starting container shares. As in Docker, a
 * tmpfs is new and empty unless a running container holds it.
 */
export function mountShared(turn: Turn, { container }: Member): Command[] {
  const { system } = turn.world;
  const members = listMembers(turn.world, turn.state);
  function renew(folder: string, mount: Command[], holds: (other: Container) => boolean): Command[] {
    const statuses = members.filter((other) => holds(other.container)).map(({ state }) => state.status);
    if (statuses.includes("running")) return [];
    return statuses.every((status) => status === "created") ? mount : [["detach", folder], ...mount];
  }
  const commands = listTmpfsVolumes(system, container).flatMap((volume) => {
    const folder = findTmpfsVolume(volume.name);
    const mount = mountTmpfs(folder, ["exec", "suid", ...(volume.tmpfs ?? [])]);
    return renew(folder, mount, (other) => listTmpfsVolumes(system, other).includes(volume));
  });
  const memory = findSharedMemory(system, container);
  if (!memory || findProvider(container.ipc)) return commands;
  const holds = (other: Container): boolean =>
    !findProvider(other.ipc) && findSharedMemory(system, other) === memory;
  return [...commands, ...renew(memory, mountSharedMemory(memory, container), holds)];
}

/**
 * Kills what is left of a container that has exited. The kernel does this by itself only for a container that has
 * a pid namespace of its own.
 */
export function killLeftovers({ name }: Container): Command {
  const script = `while pids=$(<${findCgroup(name)}/cgroup.procs); [ "$pids" ]; do kill -9 $pids; sleep 0.01; done`;
  return spawnHostScript({ role: "cleanup", container: name }, script);
}
