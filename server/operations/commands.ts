import { MultiverseError } from "../../protocol/errors.ts";
import type { ProcessRef } from "../../protocol/history.ts";
import type { Arguments, Results } from "../../protocol/operations.ts";
import { requireMember } from "../director/containers.ts";
import type { Input } from "../director/inputs.ts";
import type { Task } from "../host/task.ts";
import { addSeconds, deliver, type Engine, fork, reach, readWorld } from "../replay/travel.ts";
import type { Store } from "../store/database.ts";
import { readState } from "../store/decisions.ts";
import { readLastLines } from "../store/event-search.ts";
import { findProcessMark } from "../store/marks.ts";
import { describeMoment, findLastBefore, getStep, type Moment, requireMoment } from "../store/moments.ts";

/** Gives a container's own name, which inputs use so that an alias gives the same history. Null stays null. */
export function resolveContainer(store: Store, at: Moment, name: string | null): string | null {
  if (name === null) return null;
  return requireMember(readWorld(store, at), readState(store, at.timeline, at.step), name).container.name;
}

/** Indents lines of output under a heading, for the end of an error message. */
export function quoteLines(heading: string, lines: string[]): string {
  return lines.length === 0 ? "" : `\n${heading}\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

/** `delivered` is the first step of the timeline that the command began. */
async function describeProcess(
  store: Store,
  delivered: Moment,
  container: string | null,
): Promise<ProcessRef> {
  const { id } = delivered.timeline;
  const started = findProcessMark(store, delivered, "started", id);
  if (started) return { id, pid: started.value, container };
  const [reason] = await readLastLines(store, describeMoment(delivered).id, { process: id });
  throw new MultiverseError(
    "input",
    `The guest ${reason}. The container may be dying, or out of memory or pids: try an earlier moment.`,
  );
}

function toInput(container: string | null, { script, privileged }: Arguments<"start">): Input {
  return { type: "command", container, script, privileged };
}

/** Starts a script, and gives the moment at which the guest has taken it. */
export async function startScript(
  engine: Engine,
  args: Arguments<"start">,
  task: Task,
): Promise<Results["start"]> {
  const at = requireMoment(engine.store, args.moment);
  const container = resolveContainer(engine.store, at, args.container);
  const delivered = await deliver(engine, at, toInput(container, args), task);
  return {
    moment: describeMoment(delivered),
    process: await describeProcess(engine.store, delivered, container),
  };
}

/** Starts a script, and gives the moment at which it exits. */
export async function runScript(engine: Engine, args: Arguments<"run">, task: Task): Promise<Results["run"]> {
  const { store } = engine;
  const at = requireMoment(store, args.moment);
  const container = resolveContainer(store, at, args.container);
  const ns = addSeconds(at, args.timeout);
  const timeline = fork(store, at, toInput(container, args));
  const findExit = (end: Moment) => findProcessMark(store, end, "exit", timeline.id);
  const find = (tip: Moment): Moment | undefined => (findExit(tip) || tip.ns > ns ? tip : undefined);
  const tip = await reach(
    engine,
    timeline,
    { find, stop: { ns: ns + 1 }, label: "Running", fromNs: at.ns },
    task,
  );

  // The record may reach further than this call needed, which must not change the answer.
  const deadline = findLastBefore(store, tip, ns);
  const exit = findExit(deadline);
  if (!exit) {
    const lines = await readLastLines(store, describeMoment(deadline).id, { process: timeline.id });
    const limit = args.timeout >= 120 ? `${+(args.timeout / 60).toFixed(2)} minutes` : `${args.timeout} s`;
    throw new MultiverseError(
      "timeout",
      `The command had not exited after ${limit} of virtual time, so the branch stays where it was. ` +
        `Give it a longer timeout, or start it with run_in_background.${quoteLines("Its last output:", lines)}`,
    );
  }
  const process = await describeProcess(store, getStep(store, timeline, at.step + 1), container);
  return { moment: describeMoment(exit.moment), process, exit_code: exit.value };
}
