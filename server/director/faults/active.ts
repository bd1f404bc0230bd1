// Beginning, ending and looking up faults, whatever their kind.
import { type Fault, findFaultType } from "../../../protocol/faults.ts";
import { SECOND, type Turn } from "../state.ts";
import { findVictim } from "./one-container.ts";
import { findKind } from "./registry.ts";
import type { ActiveFault, FaultState } from "./state.ts";

/** The container that a fault strikes, if it strikes a single one. */
export function findContainer(fault: Fault): string | undefined {
  return "container" in fault ? fault.container : undefined;
}

function isOutage({ name }: Fault): boolean {
  return findKind(name).leavesContainer === "down";
}

/** Whether a fault keeps the container from running. */
export function isHeldDown({ active }: FaultState, container: string): boolean {
  return active.some(({ fault }) => isOutage(fault) && findContainer(fault) === container);
}

export function isFrozen({ active }: FaultState, container: string): boolean {
  return active.some(
    ({ fault }) => findKind(fault.name).leavesContainer === "frozen" && findContainer(fault) === container,
  );
}

/** Whether the fault takes down a container that has not yet exited. */
export function isGoingDown(turn: Turn, fault: Fault): boolean {
  return isOutage(fault) && "container" in fault && findVictim(turn, fault)?.state.status === "running";
}

/** Adds the event for a fault's beginning or, under the name "restore", for its end. */
function report(turn: Turn, fault: Fault, name: string, details: object): void {
  const affected_nodes = findKind(fault.name).listAffected(fault);
  const max_duration = name === "restore" ? null : (fault.duration ?? null);
  turn.events.push({
    kind: "fault",
    source: { name: "fault_injector" },
    fields: { fault: { type: findFaultType(fault.name), name, affected_nodes, max_duration, details } },
  });
  if (name !== "restore") turn.marks.push({ type: "fault", subject: affected_nodes.join(", "), value: name });
}

/** A container has one fault of a kind at a time, where all kinds that take it down count as one. */
function replaces(later: Fault, earlier: Fault): boolean {
  if (!("container" in later) || later.container !== findContainer(earlier)) return false;
  return later.name === earlier.name || (isOutage(later) && isOutage(earlier));
}

export function beginFault(turn: Turn, fault: Fault): void {
  const { faults } = turn.state;
  const active: ActiveFault = { fault };
  if (fault.duration !== undefined) active.until = turn.now + Math.round(fault.duration * SECOND);
  faults.active = [...faults.active.filter((other) => !replaces(fault, other.fault)), active];
  const { name, duration: _, ...details } = fault;
  report(turn, fault, name, details);
  const kind = findKind(name);
  if ("begin" in kind) kind.begin(turn, active);
}

export function endFault(turn: Turn, active: ActiveFault): void {
  const { faults } = turn.state;
  const { fault } = active;
  // A container cannot start again until it has exited, so the fault lasts until then.
  if (isGoingDown(turn, fault)) {
    active.until = undefined;
    active.over = true;
    return;
  }
  faults.active.splice(faults.active.indexOf(active), 1);
  const kind = findKind(fault.name);
  if ("end" in kind) kind.end(turn, active);
  if (!active.is_restart) report(turn, fault, "restore", { ended: fault.name });
}

/** When an active fault next needs the director. */
export function listDueTimes(active: ActiveFault): (number | undefined)[] {
  return [active.until, findKind(active.fault.name).timer?.findTime(active)];
}

/** Runs the timers that are due, and ends the faults whose time is up. */
export function advanceFaults(turn: Turn): void {
  const hasCome = (time: number | undefined): boolean => time !== undefined && turn.now >= time;
  for (const active of [...turn.state.faults.active]) {
    const { timer, advance } = findKind(active.fault.name);
    advance?.(turn, active);
    if (timer && hasCome(timer.findTime(active))) timer.run(turn, active);
    if (active.over || hasCome(active.until)) endFault(turn, active);
  }
}
