import type { FAULT_TARGETS, Fault, FaultDefinition, FaultName } from "../../../protocol/faults.ts";
import type { System } from "../../compose/system.ts";
import type { Turn } from "../state.ts";
import type { ActiveFault } from "./state.ts";

export type FaultOf<Name extends FaultName> = Extract<Fault, { name: Name }>;

/** What a random fault is aimed at. It is chosen before the kind, so all kinds of a type share it. */
export interface Targets {
  machine: undefined;
  /** A running container that no other fault is aimed at. Thread pauses are counted apart from the rest. */
  container: string;
  /** The running containers that are not spared, in two groups, neither empty. `few` is at most half of them. */
  groups: { few: string[]; others: string[] };
}

type TargetOf<Name extends FaultName> = Targets[(typeof FAULT_TARGETS)[Extract<
  FaultDefinition,
  { name: Name }
>["type"]]];

/** Picks an item with the director's next random number. */
export type PickItem = <Item>(items: readonly Item[]) => Item;

export interface ContainerNames {
  /** The container's own name, from any name that a user may call it by. Throws if there is no such container. */
  resolve(name: string): string;
  all: string[];
}

/** Collects what the active faults ask of the network. */
export interface NetworkPlan {
  /** The containers that own the network namespaces of these, once each. The other methods take only owners. */
  listOwners(containers: string[]): string[];
  /** Loses every packet that `from` sends to `to`. */
  cut(from: string, to: string): void;
  /** Delays each packet to or from the container by `latency` seconds, and drops a fraction of them. */
  degrade(container: string, latency: number, dropRate: number): void;
  /** Keeps each packet to or from a degraded container, until no fault asks for that any more. */
  hold(container: string): void;
}

interface Basics<Name extends FaultName> {
  /** Checks a fault that a user asked for against the system, and gives each container its own name. */
  check(fault: FaultOf<Name>, names: ContainerNames): FaultOf<Name>;
  /** The containers that its events list as `affected_nodes`. The events' `details` are the fault's own fields. */
  listAffected(fault: FaultOf<Name>): string[];
  /** Chooses the fields of a random fault. */
  draw(pick: PickItem, target: TargetOf<Name>, system: System): Omit<FaultOf<Name>, "name" | "duration">;
  /**
   * What becomes of the fault's `container`; by default it goes on running. A container that is "down" does not
   * start, and its exit counts as injected. A "frozen" container gets no health checks.
   */
  leavesContainer?: "down" | "frozen";
  /** For a fault that waits for something other than a time. It is called whenever the director acts. */
  advance?(turn: Turn, active: ActiveFault<FaultOf<Name>>): void;
  /** For a fault that acts between its beginning and its end. `run` is called once `findTime` has come. */
  timer?: {
    findTime(active: ActiveFault<FaultOf<Name>>): number | undefined;
    run(turn: Turn, active: ActiveFault<FaultOf<Name>>): void;
  };
}

/** A fault that sends commands of its own. */
interface Commanding<Name extends FaultName> {
  begin(turn: Turn, active: ActiveFault<FaultOf<Name>>): void;
  end(turn: Turn, active: ActiveFault<FaultOf<Name>>): void;
}

/** A network fault only says what it wants while it is active, since several may overlap on one link. */
interface Shaping<Name extends FaultName> {
  shapeNetwork(fault: FaultOf<Name>, plan: NetworkPlan): void;
}

/** All that the director knows of one kind of fault. */
export type FaultKind<Name extends FaultName> = Basics<Name> & (Commanding<Name> | Shaping<Name>);
