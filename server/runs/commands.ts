// A script at a moment of a run, which forks a new branch there.
import { toFailure } from "../../protocol/errors.ts";
import { MAIN_EVENTS } from "../../protocol/history.ts";
import type { Task } from "../host/task.ts";
import { runScript, startScript } from "../operations/commands.ts";
import type { Home } from "../session/home.ts";
import { withRoom } from "../store/budget.ts";
import { describeMoment, findLastBefore, getTip, type Moment, requireMoment } from "../store/moments.ts";
import { readLog } from "./events.ts";
import { toMoment } from "./shapes.ts";

/** The container's name that stands for the guest itself. */
export const HOST = "_ANTITHESIS_HOST";

export interface Command {
  script: string;
  container: string;
  /** In virtual time. */
  timeout_seconds: number;
  /** Whether to give all that happens meanwhile, beside the script's own output. */
  include_system_logs: boolean;
}

/**
 * Starts the script, and throws if it cannot start. The lines that it gives are the output and then the result. Each
 * has the keys of two releases of the interface, of which the older has `type`, `stream` and `text`.
 */
export async function runCommand(
  home: Home,
  at: Moment,
  command: Command,
  caller: Task,
): Promise<AsyncIterable<object[]>> {
  const { engine } = home;
  const { store } = engine;
  const { script, timeout_seconds: timeout } = command;
  const args = {
    moment: describeMoment(at).id,
    script,
    container: command.container === HOST ? null : command.container,
  };
  const perform = <T>(work: (task: Task) => Promise<T>): Promise<T> =>
    home.perform(caller, (task) => withRoom(store, () => work(task)));
  const started = await perform((task) => startScript(engine, args, task));

  return (async function* () {
    const exit = await perform((task) => runScript(engine, { ...args, timeout }, task)).catch((error) =>
      toFailure(error).code === "timeout" ? undefined : Promise.reject(error),
    );
    const end = exit
      ? requireMoment(store, exit.moment.id)
      : findLastBefore(
          store,
          getTip(store, requireMoment(store, started.moment.id).timeline),
          at.ns + timeout * 1e9,
        );
    const filter = command.include_system_logs
      ? { ...MAIN_EVENTS, after_step: at.step }
      : { process: started.process.id, lines: true };
    for await (const page of readLog(store, end, filter)) yield page.map(addOlderKeys);
    const moment = toMoment(describeMoment(end));
    yield exit
      ? [{ status: "exited", type: "exited", exit_code: exit.exit_code, end_moment: moment }]
      : [{ status: "timed_out", type: "timed_out", last_moment: moment }];
  })();
}

function addOlderKeys(line: {
  source?: { stream?: string; process?: string };
  output_text?: string;
}): object {
  const { source, output_text: text } = line;
  if (!source?.process || text === undefined) return line;
  return { ...line, type: "output", stream: source.stream === "error" ? "stderr" : "stdout", text };
}
