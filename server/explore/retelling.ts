// Lists the faults and test commands of a history, and runs that history again without some of them.
import { describeEvent } from "../../display/events.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { HistoryEvent } from "../../protocol/history.ts";
import { COMMAND_KINDS, type CommandKind } from "../compose/system.ts";
import type { Input } from "../director/inputs.ts";
import { findPayload } from "../director/payload.ts";
import type { Script } from "../director/script.ts";
import type { Task } from "../host/task.ts";
import { GuestHalted } from "../machine/halt.ts";
import { type Engine, fork } from "../replay/travel.ts";
import { advance, SNAPSHOT_WHEN, saveIfDue, type Vm } from "../replay/vm.ts";
import type { Store } from "../store/database.ts";
import { readCommands, readState } from "../store/decisions.ts";
import { readLastEvents } from "../store/event-search.ts";
import { findProcessMark } from "../store/marks.ts";
import { getStep, type Moment, walkBack } from "../store/moments.ts";
import { hashInput, hasTimeline, readInput, type Timeline } from "../store/timelines.ts";
import { readFault } from "./explain.ts";
import type { Observation } from "./observations.ts";
import { readObservations } from "./rollout.ts";

/** The beginning of a fault, or the start of a test command. */
export interface Action {
  kind: "fault" | "command";
  event: HistoryEvent;
  /** Whether a test is still valid without it. A test needs its first and last commands. */
  isOptional: boolean;
  /** Whether a user's input caused it, rather than the director. That input began the event's timeline. */
  isAsked: boolean;
}

/** A history up to a moment, as the things that were done to the system. */
export interface Story {
  end: Moment;
  actions: Action[];
}

/** Steps fall at slightly other times in each history, so things are due this much early, lest they slip a whole step. */
const EARLY_NS = 2e6;
const NEEDED_KINDS: CommandKind[] = ["first", "eventually", "finally"];

function findCommandKind({ fields }: HistoryEvent): CommandKind {
  const name = String(fields?.command).split("/")[1];
  return COMMAND_KINDS.find((kind) => name.startsWith(`${kind}_`)) as CommandKind;
}

/** The inputs of a history, oldest first, each with the timeline that it began. */
function listInputs(store: Store, end: Moment): { timeline: Timeline; input: Input }[] {
  return [...walkBack(end)].reverse().flatMap(({ timeline }) => {
    const input = readInput(store, timeline);
    return input ? { timeline, input } : [];
  });
}

export function readStory(store: Store, end: Moment): Story {
  const injections = new Set(
    listInputs(store, end)
      .filter(({ input }) => input.type === "faults" && input.request.action === "inject")
      .map(({ timeline }) => timeline.id),
  );
  const events = readLastEvents(store, end, { kinds: ["fault", "composer"] }, end.events);
  const actions = events.flatMap((event): Action[] => {
    // A fault that was asked for is the first in its timeline.
    if (readFault(event))
      return [
        { kind: "fault", event, isOptional: true, isAsked: injections.delete(event.moment.input_hash) },
      ];
    if (event.fields?.task_status !== "started") return [];
    return [
      { kind: "command", event, isOptional: !NEEDED_KINDS.includes(findCommandKind(event)), isAsked: false },
    ];
  });
  return { end, actions };
}

export function describeAction({ kind, event }: Action): string {
  return kind === "fault"
    ? describeEvent(event).text
    : `${event.fields?.command} in ${event.source.container}`;
}

function writeScript(store: Store, end: Moment, actions: Action[]): Script {
  const script: Script = { faults: [], commands: [] };
  for (const { event } of actions.filter(({ isAsked }) => !isAsked)) {
    const at = Math.round(event.moment.vtime * 1e9) - EARLY_NS;
    const [fault, command, container] = [
      readFault(event),
      `${event.fields?.command}`,
      `${event.source.container}`,
    ];
    if (fault) script.faults.push({ at, fault });
    else script.commands.push({ at, command, kind: findCommandKind(event), container });
  }
  const { template, singleton = false, width = 1 } = readState(store, end.timeline, end.step).composer ?? {};
  return template === undefined ? script : { ...script, test: { template, singleton, width } };
}

/** An input names a terminal, connection or profiler by the timeline that began it, which has another id in the new history. */
function rename(store: Store, at: Moment, input: Input, ids: Map<string, string>): Input {
  if ("connection" in input) {
    const connection = ids.get(input.connection) ?? input.connection;
    if (input.type === "hang_up") return { ...input, connection };
    return { ...input, connection, pid: findProcessMark(store, at, "started", connection)?.value ?? 0 };
  }
  if ("terminal" in input) return { ...input, terminal: ids.get(input.terminal) ?? input.terminal };
  return "profiler" in input ? { ...input, profiler: ids.get(input.profiler) ?? input.profiler } : input;
}

export interface Retelling {
  story: Story;
  /** The actions to leave out, oldest first. Until the first of them, the new history is the old one. */
  omitted: Action[];
  /** Reseeds the guest where the histories part. By default its random numbers go on as they would have. */
  bytes?: string;
  /** The virtual time at which to give up, in nanoseconds. */
  untilNs: number;
  /** Whether the run ends at this observation. */
  isEnough(seen: Observation): boolean;
  /** Hears of each timeline that the store did not have before, parents first. */
  onNewTimeline(timeline: Timeline): void;
}

/**
 * Runs the story again, with each remaining action and input at its old time. Gives the observation that was enough,
 * if there was one.
 */
export async function retell(
  { store, pool }: Engine,
  retelling: Retelling,
  task: Task,
): Promise<Observation | undefined> {
  const { story, omitted, bytes, untilNs, isEnough } = retelling;
  const start = getStep(store, story.end.timeline, omitted[0].event.moment.step - 1);
  const later = story.actions.filter(
    (action) => action.event.moment.step > start.step && !omitted.includes(action),
  );
  const unasked = omitted.filter(({ isAsked }) => isAsked).map(({ event }) => event.moment.input_hash);
  // The script has what the old reseeds and scripts led to.
  const inputs = listInputs(store, story.end)
    .filter(({ timeline }) => timeline.forkStep >= start.step && !unasked.includes(timeline.id))
    .filter(({ input }) => input.type !== "reseed" && input.type !== "script");
  const dueTimes = inputs.map(({ timeline }) => getStep(store, timeline, timeline.forkStep).ns - EARLY_NS);
  const ids = new Map<string, string>();

  function begin({ moment }: Vm, input: Input, payload?: Buffer): Timeline {
    const isNew = !hasTimeline(store, hashInput(moment.timeline, moment.step, input));
    const timeline = fork(store, moment, input, payload);
    if (isNew) retelling.onNewTimeline(timeline);
    return timeline;
  }

  async function follow(vm: Vm, timeline: Timeline, ns: number): Promise<Observation | undefined> {
    do {
      const known = vm.moment.events;
      await advance(vm, timeline, { ns }, task);
      const found = (await readObservations(store, vm.moment, known)).find(isEnough);
      if (found) return found;
    } while (vm.moment.ns < ns);
    return undefined;
  }

  const vm = await pool.acquire(start, task);
  try {
    await saveIfDue(vm, SNAPSHOT_WHEN.forking);
    vm.takesSnapshots = false;
    const scripted = begin(vm, { type: "script", script: writeScript(store, story.end, later), bytes });
    let found = await follow(vm, scripted, dueTimes[0] ?? untilNs);
    for (const [index, { timeline: old, input }] of inputs.entries()) {
      if (found) break;
      const payload = findPayload(input, readCommands(store, old, old.forkStep));
      const timeline = begin(vm, rename(store, vm.moment, input, ids), payload);
      ids.set(old.id, timeline.id);
      found = await follow(vm, timeline, dueTimes[index + 1] ?? untilNs);
    }
    return found;
  } catch (error) {
    // The new history may halt, or refuse an input, as when its container is not running at that time.
    if (error instanceof GuestHalted || (error instanceof MultiverseError && error.code === "input"))
      return undefined;
    throw error;
  } finally {
    await pool.abandon(vm);
  }
}
