// The director decides what happens in the guest: it starts containers, checks their health, injects faults and
// runs test commands. It is a pure function from its state and one step to a new state and commands for the agent.
import type { Stop } from "../machine/machine.ts";
import type { GuestRecord, RecordType, Step } from "../machine/records.ts";
import { advanceChange, findChangeTime } from "./change.ts";
import { noteTestCommandExit } from "./composer/commands.ts";
import { createComposerState, runComposer } from "./composer/composer.ts";
import { findMember, listMembers, reportChange } from "./containers.ts";
import { serveDns } from "./dns.ts";
import { noteDriveSpace } from "./drive-space.ts";
import {
  confirmRequest,
  createFaultState,
  finishFaults,
  listFaultTimes,
  stopFaults,
  updateFaults,
} from "./faults/injector.ts";
import { checkHealth, noteCheckExit, noteCheckOutput } from "./health.ts";
import { noteHookExit, runHooks } from "./hooks.ts";
import { parseOomKill } from "./journal.ts";
import { noteDied, noteOutOfMemory, noteStarted, startContainers } from "./life-cycle.ts";
import { prepareGuest } from "./prepare-guest.ts";
import { notePlaced } from "./put-file.ts";
import { beginScriptedFaults } from "./script.ts";
import { failSetUp, findGiveUpTime, findSetUpLimit, judgeSetUp } from "./set-up.ts";
import {
  beginTurn,
  type Decision,
  type DirectorState,
  type NewEvent,
  type Turn,
  type World,
} from "./state.ts";
import { parseTag } from "./tags.ts";

/** The decision at step 0, which prepares a freshly booted guest for the system. */
export function beginHistory(world: World, now: number): Decision {
  const containers = world.system.containers.map(() => ({
    status: "created" as const,
    restarts: 0,
    short_runs: 0,
  }));
  const turn = beginTurn(
    world,
    {
      phase: "preparing",
      complaints: "",
      containers,
      random: { key: `${world.seed}`, draws: 0 },
      faults: createFaultState(world),
      composer: createComposerState(world),
    },
    now,
  );
  turn.commands = prepareGuest(world);
  for (const container of world.system.containers) reportChange(turn, container, "create");
  return turn;
}

/**
 * The time, and the types of record, at which the director next wants to act. The VM must pause at whichever comes
 * first. The director issues commands at no other step.
 */
export function findWake(state: DirectorState): Required<Omit<Stop, "step">> {
  if (state.phase === "failed") return { ns: Number.POSITIVE_INFINITY, types: ["exited"] };
  const starting = state.phase === "starting";
  const times = [
    ...state.containers.flatMap(({ restart_at, health }) => [restart_at, health?.due]),
    state.settled_by,
    findChangeTime(state.change),
    state.composer?.next_at,
    state.script?.faults[0]?.at,
    ...listFaultTimes(state.faults),
    ...(starting ? [findSetUpLimit(state), ...state.containers.map(findGiveUpTime)] : []),
  ];
  const types: RecordType[] = ["exited", "control"];
  if (starting) types.push("sink");
  if (state.settled_by !== undefined) types.push("quiet");
  return { ns: Math.min(...times.filter((time) => time !== undefined)), types };
}

/** Preparation has succeeded if its script exits with 0, and neither the script nor the agent has printed anything. */
function observePreparation(turn: Turn, record: GuestRecord): void {
  const { state } = turn;
  if ("data" in record) {
    state.complaints = `${state.complaints}${record.data.toString().trim()}\n`.slice(0, 2000);
  } else if (record.type === "exited" && record.value === 0 && !state.complaints) {
    state.phase = "starting";
    turn.commands.push(...serveDns(turn.world.system));
  } else if (record.type === "exited") {
    failSetUp(
      turn,
      "",
      `The guest could not prepare this system's volumes and networks:\n${state.complaints}`,
    );
  }
}

/**
 * Handles a line that our own code in a container wrote to `.control` in its output folder: either the container's
 * mounts are ready, or it asks to stop faults. `path` is `/CONTAINER/.control`.
 */
function observeControl(turn: Turn, path: string, text: string): void {
  const member = findMember(turn.world, turn.state, path.split("/")[1]);
  if (member && text === "entered\n") member.state.pid = member.state.launched;
  const seconds = /^stop_faults (\d{1,7}(\.\d+)?)$/m.exec(text)?.[1];
  if (seconds) stopFaults(turn, Number(seconds));
}

/** Gives the change of state that a record calls for, if any. Most records are output, and change nothing. */
function findEffect(state: DirectorState, record: GuestRecord): ((turn: Turn) => void) | undefined {
  const tag = parseTag(record.tag);
  if (state.phase === "preparing" && (record.type === "failed" || tag.role === "prepare")) {
    return (turn) => observePreparation(turn, record);
  }
  if (record.type === "quiet" && state.settled_by !== undefined) {
    return (turn) => {
      turn.state.settled_by = turn.now;
    };
  }
  if (record.type === "sample" && tag.role === "drive")
    return (turn) => noteDriveSpace(turn, tag.index, record.data.toString());
  if (record.type === "control") return (turn) => observeControl(turn, record.tag, record.data.toString());
  if (record.type === "exited" && tag.role === "test")
    return (turn) => noteTestCommandExit(turn, tag.serial, record.value);
  if (record.type === "exited" && tag.role === "put") return (turn) => notePlaced(turn, record.value);
  if (record.type === "exited" && tag.role === "network") {
    return (turn) => {
      turn.state.faults.network.changing = false;
    };
  }
  if (tag.role === "cleanup" || (tag.role === "main" && tag.hook)) {
    if (record.type !== "exited") return undefined;
    return (turn) => {
      const member = findMember(turn.world, turn.state, tag.container);
      if (member && tag.role === "main" && tag.hook) noteHookExit(turn, member, tag.hook, record.value);
      else if (member) member.state.cleaning = undefined;
    };
  }
  const kill = record.type === "journal" ? parseOomKill(record.data.toString()) : undefined;
  const concernsContainer = tag.role === "check" || (tag.role === "main" && "value" in record);
  if (!kill && !concernsContainer) return undefined;
  return (turn) => {
    const member = findMember(
      turn.world,
      turn.state,
      kill?.container ?? ("container" in tag ? tag.container : ""),
    );
    if (!member) return;
    if (kill) noteOutOfMemory(turn, member, kill.scope);
    else if ("data" in record) noteCheckOutput(member, record.data.toString());
    else if (record.type === "exited")
      (tag.role === "main" ? noteDied : noteCheckExit)(turn, member, record.value);
    else if (tag.role === "main") noteStarted(turn, member, record.value);
  };
}

/** Does whatever is due. The order of these calls is part of history. */
function act(turn: Turn, events: NewEvent[]): void {
  const { state } = turn;
  if (state.phase === "preparing" || state.phase === "failed") return;
  if (turn.now >= (state.settled_by ?? 0)) state.settled_by = undefined;
  advanceChange(turn);
  startContainers(turn);
  if (events.some((event) => event.kind === "sdk" && event.fields?.antithesis_setup)) state.announced = true;
  if (state.phase === "starting" && state.change?.type !== "restart") judgeSetUp(turn);
  updateFaults(turn);
  if (!state.change) runComposer(turn);
  beginScriptedFaults(turn);
  finishFaults(turn);
  // A fault that has just ended may have let its container start again.
  startContainers(turn);
  for (const member of listMembers(turn.world, state)) checkHealth(turn, member);
  runHooks(turn);
  confirmRequest(turn);
}

/** The decision that follows from one more step, whose records gave `events`. Most steps call for no decision. */
export function direct(
  world: World,
  state: DirectorState,
  step: Step,
  events: NewEvent[],
): Decision | undefined {
  const wake = findWake(state);
  const awake = step.ns >= wake.ns || step.records.some((record) => wake.types.includes(record.type));
  const effects = step.records.flatMap((record) => findEffect(state, record) ?? []);
  if (!awake && effects.length === 0) return undefined;
  const turn = beginTurn(world, state, step.ns);
  for (const effect of effects) effect(turn);
  if (awake) act(turn, events);
  return turn;
}
