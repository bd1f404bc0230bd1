import { MultiverseError } from "../../protocol/errors.ts";
import type { ContainerInfo } from "../../protocol/history.ts";
import { type Container, findContainerId } from "../compose/system.ts";
import type { ContainerState, DirectorState, Turn, World } from "./state.ts";

/** One container of the system: its fixed definition, and its present state. */
export interface Member {
  container: Container;
  state: ContainerState;
}

export function listMembers(world: World, state: DirectorState): Member[] {
  return world.system.containers.map((container, index) => ({ container, state: state.containers[index] }));
}

export function findMember(world: World, state: DirectorState, name: string): Member | undefined {
  return listMembers(world, state).find(({ container }) => container.name === name);
}

/** Finds a container as a user may call it: by name, by id, or by a service that has no other container. */
export function requireMember(world: World, state: DirectorState, name: string): Member {
  const members = listMembers(world, state);
  const others = members.filter(
    ({ container }) => container.service === name || findContainerId(container.name) === name,
  );
  const member = findMember(world, state, name) ?? (others.length === 1 ? others[0] : undefined);
  if (member) return member;
  const names = members.map(({ container }) => container.name).join(", ");
  throw new MultiverseError("input", `There is no container called "${name}". The containers are: ${names}.`);
}

export function describeMember({ container, state }: Member): ContainerInfo {
  return {
    name: container.name,
    id: findContainerId(container.name),
    state: state.status,
    image: container.image.name,
    image_id: container.image.id,
    ...(state.health && { health: state.health.status }),
    ...(state.exit_code !== undefined && { exit_code: state.exit_code }),
  };
}

/** Adds an event to `containers.meta_events`. */
export function reportChange(turn: Turn, container: Container, event: string, more: object = {}): void {
  const { name, image } = container;
  turn.events.push({
    kind: "meta",
    source: { name: "containers_meta", container: name },
    fields: { event, name, id: findContainerId(container.name), image: image.name, ...more },
  });
}
