import type { FaultName } from "../../../protocol/faults.ts";
import { findFaultType } from "../../../protocol/faults.ts";
import type { System } from "../../compose/system.ts";
import { listDrives } from "../drives.ts";
import { findOwner } from "./network.ts";

/** The containers that feel a fault which is aimed at this one, since they share what it breaks. */
function listStruck(system: System, target: string, kind: FaultName): string[] {
  const { containers } = system;
  if (findFaultType(kind) === "network") {
    const owner = findOwner(system, target);
    return containers.map(({ name }) => name).filter((name) => findOwner(system, name) === owner);
  }
  if (kind === "disk_fault")
    return [target, ...listDrives(system).flatMap(({ users }) => (users.includes(target) ? users : []))];
  // Those that joined a container's pid namespace die with it.
  const takesDown = kind === "kill" || kind === "stop" || kind === "power_off";
  const guests = containers.filter(({ pid }) => typeof pid === "object" && pid.shared_with === target);
  return [target, ...(takesDown ? guests.map(({ name }) => name) : [])];
}

/** Whether a random fault of this kind may be aimed at the container. A user may inject any fault by hand. */
export function mayStrike(system: System, target: string, kind: FaultName): boolean {
  const spared = system.containers.filter((container) => container.spared?.includes(kind));
  if (spared.length === 0) return true;
  const struck = listStruck(system, target, kind);
  return !spared.some(({ name }) => struck.includes(name));
}
