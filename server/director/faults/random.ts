// The order of the draws here is part of history: type, duration, target, kind, and then the kind's own fields.
import {
  FAULT_TARGETS,
  type Fault,
  type FaultChoice,
  type FaultName,
  type FaultType,
  findFaultType,
  listKinds,
} from "../../../protocol/faults.ts";
import { listMembers } from "../containers.ts";
import { draw, drawGap, pickFrom } from "../random.ts";
import type { DirectorState, Turn } from "../state.ts";
import { findContainer } from "./active.ts";
import type { PickItem, Targets } from "./kind.ts";
import { findKind } from "./registry.ts";
import { mayStrike } from "./sparing.ts";
import type { FaultState } from "./state.ts";

const DURATIONS_SECONDS = [0.2, 0.5, 1, 2, 3, 5];
/**
 * A race needs a pause at just the right instruction, and a sound program never notices one. So thread pauses come
 * this many times as often as all other faults together, and take none of their turns.
 */
const THREAD_PAUSES_PER_INTERVAL = 4;

/** Each gives null when the running containers offer no such target. */
const TARGET_DRAWS: {
  [Name in keyof Targets]: (state: DirectorState, running: string[], type: FaultType) => Targets[Name] | null;
} = {
  machine: () => undefined,
  container({ random, faults }, running, type) {
    const rivals = faults.active.filter(
      ({ fault }) => (fault.name === "pause_threads") === (type === "threads"),
    );
    const taken = rivals.map(({ fault }) => findContainer(fault));
    const free = running.filter((name) => !taken.includes(name));
    return pickFrom(random, free) ?? null;
  },
  groups({ random }, running) {
    if (running.length < 2) return null;
    const others = [...running];
    const length = 1 + Math.floor(draw(random) * (running.length >> 1));
    const few = Array.from({ length }, () => others.splice(others.indexOf(pickFrom(random, others)), 1)[0]);
    return { few, others };
  },
};

/** The allowed thread pauses and the other allowed faults, with how many of each begin in one interval. */
function splitChoices({ settings: { faults }, pace = 1 }: FaultState) {
  const isThreads = (choice: FaultChoice): boolean => findFaultType(choice) === "threads";
  const group = (choices: FaultChoice[], rate: number) => ({ choices, rate: choices.length > 0 ? rate : 0 });
  return {
    threads: group(faults.filter(isThreads), THREAD_PAUSES_PER_INTERVAL),
    others: group(
      faults.filter((choice) => !isThreads(choice)),
      pace,
    ),
  };
}

/** The nanoseconds until the next random fault. */
export function drawFaultGap({ random, faults }: DirectorState): number {
  const { threads, others } = splitChoices(faults);
  return drawGap(random, faults.settings.interval / (threads.rate + others.rate));
}

function drawChoice({ random, faults }: DirectorState): FaultChoice {
  const { threads, others } = splitChoices(faults);
  const isThreads =
    threads.rate > 0 && (others.rate === 0 || draw(random) * (threads.rate + others.rate) >= others.rate);
  return pickFrom(random, (isThreads ? threads : others).choices);
}

/** A fault of one of the types or kinds that the settings allow, unless the system has nothing to aim it at. */
export function drawFault({ world, state }: Turn): Fault | undefined {
  const { system } = world;
  const pick: PickItem = (items) => pickFrom(state.random, items);
  // A single kind uses no random number to choose it.
  const pickKind = (kinds: FaultName[]): FaultName => (kinds.length === 1 ? kinds[0] : pick(kinds));
  const choice = drawChoice(state);
  const duration = pick(DURATIONS_SECONDS);
  // Where containers are spared, the possible targets depend on the kind, which is then chosen before them.
  const kinds = system.containers.some(({ spared }) => spared)
    ? [pickKind(listKinds(choice))]
    : listKinds(choice);
  const running = listMembers(world, state)
    .filter((member) => member.state.status === "running")
    .map(({ container }) => container.name)
    .filter((container) => mayStrike(system, container, kinds[0]));
  const type = findFaultType(choice);
  const target = TARGET_DRAWS[FAULT_TARGETS[type]](state, running, type);
  if (target === null) return undefined;
  const name = pickKind(kinds);
  return { name, ...findKind(name).draw(pick, target, system), duration } as Fault;
}
