import { z } from "zod";
import { MultiverseError } from "../../protocol/errors.ts";
import { type Arguments, type OperationName, operations, type Results } from "../../protocol/operations.ts";
import { explore } from "../explore/explore.ts";
import { silentTask, type Task } from "../host/task.ts";
import { addSearchFaults } from "../operations/faults.ts";
import { runGdb } from "../operations/gdb/command.ts";
import { createGdbTerminal } from "../operations/gdb/terminal.ts";
import { createTerminal } from "../operations/terminal.ts";
import { createVisit } from "../operations/visit.ts";
import { parseAddress } from "../queue/address.ts";
import type { Engine } from "../replay/travel.ts";
import { verify } from "../replay/verify.ts";
import { withRoom } from "../store/budget.ts";
import { findStoredFile } from "../store/files.ts";
import { requireMoment } from "../store/moments.ts";
import { createHandlers } from "./handlers.ts";
import { openHome } from "./home.ts";
import { openStart } from "./reloading.ts";
import type { Session, SessionOptions } from "./session.ts";

function parseArguments<Name extends OperationName>(name: Name, args: unknown): Arguments<Name> {
  if (!Object.hasOwn(operations, name))
    throw new MultiverseError("input", `There is no operation called "${name}".`);
  const parsed = operations[name].args.safeParse(args);
  if (parsed.success) return parsed.data as Arguments<Name>;
  throw new MultiverseError("input", `Wrong arguments for ${name}:\n${z.prettifyError(parsed.error)}`);
}

/**
 * Loads the system and fetches what it needs. Nothing boots until an operation calls for it.
 * The result includes the session's engine, for tests and benchmarks.
 */
export async function openSession(
  options: SessionOptions,
  task: Task,
): Promise<Session & { engine: Engine }> {
  const { queue } = options;
  if (queue) parseAddress(queue);
  const { engine, perform, close } = openHome(options);
  const { store } = engine;
  // BullMQ is loaded on demand, so that other commands start sooner.
  const openFleet = queue ? (await import("../queue/open-fleet.ts")).useQueue(engine, { queue }) : undefined;
  const start = await perform(task, (task) => openStart(engine, options, task)).catch(async (error) => {
    await close();
    throw error;
  });
  const handlers = createHandlers(engine, start, (...args) => session.explore(...args), openFleet);

  /** For work that can simply be run again after a full disk. Searches and terminals resume by themselves. */
  function performWithRoom<T>(caller: Task, work: (task: Task) => T | Promise<T>): Promise<T> {
    return perform(caller, (task) => withRoom(store, () => work(task)));
  }

  const session: Session & { engine: Engine } = {
    name: start.current.name,
    engine,
    call: <Name extends OperationName>(name: Name, args: Arguments<Name>, caller: Task = silentTask) =>
      performWithRoom<Results[Name]>(caller, (task) => {
        const parsed = parseArguments(name, args);
        return handlers[name](parsed, task);
      }),
    verify: (moment, caller) =>
      performWithRoom(caller, (task) => verify(engine, requireMoment(store, moment), task)),
    async explore(exploreOptions, caller) {
      const { moment } = exploreOptions;
      const chosen = moment
        ? requireMoment(store, moment)
        : await performWithRoom(caller, start.current.prepare);
      const root = await performWithRoom(caller, (task) => addSearchFaults(engine, chosen, task));
      return perform(caller, (task) =>
        explore(engine, { name: start.current.name, chosen, root }, exploreOptions, task, openFleet),
      );
    },
    exportFinding: (moment, path, exportOptions, caller) =>
      performWithRoom(caller, async (task) => {
        // The archive code is loaded on demand, so that other commands start sooner.
        const { exportFinding } = await import("../share/export.ts");
        return exportFinding(engine, requireMoment(store, moment), path, exportOptions, task);
      }),
    findFile: (id) => findStoredFile(store, id),
    openTerminal(terminalOptions) {
      const { run, ...controls } = createTerminal(engine, terminalOptions);
      return { ...controls, done: perform(silentTask, run) };
    },
    openVisit(visitOptions) {
      const { run, ...controls } = createVisit(engine, visitOptions);
      return { ...controls, done: perform(silentTask, run) };
    },
    runGdb: (command, caller) => perform(caller, (task) => runGdb(engine, command, task)),
    openGdb(gdbOptions, caller) {
      const { run, ...controls } = createGdbTerminal(engine, gdbOptions);
      return { ...controls, done: perform(caller, run) };
    },
    close,
  };
  return session;
}
