import { MultiverseError } from "../../protocol/errors.ts";
import type { Arguments, Results } from "../../protocol/operations.ts";
import { DEFAULT_FREQUENCY } from "../../protocol/profile.ts";
import type { Task } from "../host/task.ts";
import { deliver, type Engine } from "../replay/travel.ts";
import type { Store } from "../store/database.ts";
import { describeMoment, getStep, type Moment, requireMoment, walkBack } from "../store/moments.ts";
import { readInput } from "../store/timelines.ts";
import { resolveContainer } from "./commands.ts";
import { findByPid, takeSurvey, unknownPid } from "./survey.ts";

/**
 * Each running profiler has a ring buffer of 1 MiB in the guest, and one step's records must have room for
 * them all.
 */
const MAX_RUNNING = 3;

/** A profiler in some history. */
export interface Profiler {
  /** The id of the timeline that began when the profiler was started. */
  id: string;
  /** Samples for each second of CPU time. */
  frequency: number;
  /** The process to profile with its descendants, as the guest numbers it. The default is all. */
  pid?: number;
  container?: string;
  /** The moment at which it was started. */
  from: Moment;
  /** The first moment after it was stopped. */
  stopped?: Moment;
}

/** The profilers that were started in the history of `end`, latest first. */
function listProfilers(store: Store, end: Moment): Profiler[] {
  const stops = new Map<string, Moment>();
  return [...walkBack(end)].flatMap(({ timeline }) => {
    const input = readInput(store, timeline);
    if (input?.type === "unprofile")
      stops.set(input.profiler, getStep(store, timeline, timeline.forkStep + 1));
    if (input?.type !== "profile") return [];
    const from = getStep(store, timeline, timeline.forkStep);
    return { ...input, id: timeline.id, from, stopped: stops.get(timeline.id) };
  });
}

/** Finds a profiler in the history of `end` by its id. Without an id, gives the latest. */
export function requireProfiler(store: Store, end: Moment, id: string | undefined): Profiler {
  const profiler = listProfilers(store, end).find((each) => id === undefined || each.id === id);
  if (profiler) return profiler;
  throw new MultiverseError(
    "input",
    id === undefined
      ? "There are no samples, since no profiler was started in the history of this moment. " +
          "Call environment.profiler.start({branch}), let the branch run, and use its end."
      : "That profiler was not started in this history. Use the branch that it was started on, or a fork of it.",
  );
}

export async function startProfiler(
  engine: Engine,
  args: Arguments<"start_profiler">,
  task: Task,
): Promise<Results["start_profiler"]> {
  const { store } = engine;
  const at = requireMoment(store, args.moment);
  if (listProfilers(store, at).filter(({ stopped }) => !stopped).length >= MAX_RUNNING)
    throw new MultiverseError(
      "input",
      `${MAX_RUNNING} profilers are running on this branch already. Stop one.`,
    );
  const container = resolveContainer(store, at, args.container ?? null);
  let choice: { pid?: number; container?: string } = container === null ? {} : { container };
  if (args.pid !== undefined) {
    const survey = await takeSurvey(engine, at, task);
    const process = findByPid(survey, container, args.pid);
    if (!process) throw unknownPid(survey, container, args.pid);
    choice = { pid: process.pid };
  }
  const frequency = args.frequency ?? DEFAULT_FREQUENCY;
  const started = await deliver(engine, at, { type: "profile", frequency, ...choice }, task);
  return { moment: describeMoment(started), profiler: started.timeline.id };
}

export async function stopProfiler(
  engine: Engine,
  args: Arguments<"stop_profiler">,
  task: Task,
): Promise<Moment> {
  const at = requireMoment(engine.store, args.moment);
  const { id, stopped } = requireProfiler(engine.store, at, args.profiler);
  if (!stopped) return deliver(engine, at, { type: "unprofile", profiler: id }, task);
  throw new MultiverseError(
    "input",
    `This profiler was already stopped, at ${(stopped.ns / 1e9).toFixed(3)} s on this branch. ` +
      "Its samples are in environment.profiler.report({moment}); start another to take more.",
  );
}
