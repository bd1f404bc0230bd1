// What the kinds of fault that strike a single container have in common.
import { findMember, type Member, reportChange } from "../containers.ts";
import type { Turn } from "../state.ts";
import { formatTag } from "../tags.ts";
import type { ContainerNames } from "./kind.ts";

interface Aimed {
  container: string;
}

/** The `check` and `listAffected` of a fault that has a `container`. */
export const onOneContainer = {
  check: <Own extends Aimed>(fault: Own, names: ContainerNames): Own => ({
    ...fault,
    container: names.resolve(fault.container),
  }),
  listAffected: ({ container }: Aimed): string[] => [container],
};

export function findVictim({ world, state }: Turn, { container }: Aimed): Member | undefined {
  return findMember(world, state, container);
}

/** Signals the container's main process, if it is running. */
export function sendSignal(turn: Turn, { container, state }: Member, signal: number): void {
  if (state.status !== "running") return;
  turn.commands.push(["signal", formatTag({ role: "main", container: container.name }), signal]);
  reportChange(turn, container, "kill", { signal });
}

/** Signals a container, and cancels any restart that it is waiting for. */
export function takeDown(turn: Turn, member: Member, signal: number): void {
  if (member.state.status === "restarting") member.state.status = "exited";
  member.state.restart_at = undefined;
  sendSignal(turn, member, signal);
}

/** Has a container that a fault took down start again at once, whatever its restart policy. */
export function bringBack(turn: Turn, { fault }: { fault: Aimed }): void {
  const member = findVictim(turn, fault);
  if (member?.state.status !== "exited") return;
  member.state.status = "restarting";
  member.state.restart_at = 0;
}
