import { setMaxListeners } from "node:events";
import { z } from "zod";
import { MultiverseError } from "../../protocol/errors.ts";
import { type Arguments, type OperationName, operations, type Results } from "../../protocol/operations.ts";
import { explainFullDisk } from "../host/disk.ts";
import { findHome } from "../host/folders.ts";
import { silentTask, type Task } from "../host/task.ts";
import { loadSystem } from "../system/load.ts";
import { createHandlers, type Extension, type Handlers } from "./handlers.ts";
import { checkVersions, createMultiverse, planMultiverse } from "./multiverse.ts";
import { createPool } from "./pool.ts";
import type { Session, SessionOptions } from "./session.ts";
import { setUp } from "./set-up.ts";
import { withRoom } from "./store/budget.ts";
import { openStore } from "./store/database.ts";
import { findStoredFile } from "./store/files.ts";
import { type Manifest, readManifest } from "./store/manifests.ts";
import { type Moment, requireMoment } from "./store/moments.ts";
import { hashId } from "./store/timelines.ts";
import { markMultiverseUsed } from "./store/usage.ts";
import { openTerminal } from "./terminal.ts";
import type { Engine } from "./travel.ts";
import { verify } from "./verify.ts";
import { throwIfStopped } from "./vm.ts";

function parseArguments<Name extends OperationName>(name: Name, args: unknown): Arguments<Name> {
  if (!Object.hasOwn(operations, name))
    throw new MultiverseError("input", `There is no operation called "${name}".`);
  const parsed = operations[name].safeParse(args);
  if (parsed.success) return parsed.data as Arguments<Name>;
  throw new MultiverseError("input", `Wrong arguments for ${name}:\n${z.prettifyError(parsed.error)}`);
}

interface Start {
  name: string;
  prepare(task: Task): Promise<Moment>;
}

const SERVICES_IN_NAME = 3;

/** The project's name is no input to history, so the store does not have it. */
function nameByServices({ system }: Manifest): string {
  const services = [...new Set(system.containers.map(({ service }) => service))];
  return services.slice(0, SERVICES_IN_NAME).join(", ") + (services.length > SERVICES_IN_NAME ? ", …" : "");
}

async function findStart(engine: Engine, options: SessionOptions, task: Task): Promise<Start> {
  const { store } = engine;
  const chosen = options.moment === undefined ? undefined : requireMoment(store, options.moment);
  const recorded = chosen && readManifest(store, chosen.timeline.multiverse);
  if (recorded) checkVersions(recorded);
  if (chosen) markMultiverseUsed(store, chosen.timeline.multiverse);
  if (options.system === undefined) {
    if (chosen && recorded) return { name: nameByServices(recorded), prepare: async () => chosen };
    throw new MultiverseError(
      "input",
      "Give --system with a compose file or its folder, or --moment with an id.",
    );
  }
  const loaded = await loadSystem(options.system, task);
  const manifest = await planMultiverse(store, loaded, options.seed ?? 0, task);
  markMultiverseUsed(store, hashId(manifest));
  if (chosen && chosen.timeline.multiverse !== hashId(manifest)) {
    task.notice("That moment was made with another system, seed or release. It opens as it was then.");
  }
  return {
    name: loaded.name,
    prepare: async (task) => chosen ?? setUp(engine, await createMultiverse(store, manifest, task), task),
  };
}

/** Loads the system and fetches what it needs. Nothing boots until an operation calls for it. */
export async function openEngine(
  options: SessionOptions,
  task: Task,
  extend: (engine: Engine) => Extension,
): Promise<Session & { engine: Engine }> {
  const home = options.home ?? findHome();
  const store = openStore(home);
  const engine = { store, pool: createPool(store) };
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const running = new Set<Promise<unknown>>();

  function track<T>(work: Promise<T>): Promise<T> {
    running.add(work);
    return work.finally(() => running.delete(work));
  }

  async function perform<T>(caller: Task, work: (task: Task) => T | Promise<T>): Promise<T> {
    const stop = new AbortController();
    const signals = caller.signal ? [caller.signal, closing.signal] : [closing.signal];
    const abort = (): void => stop.abort();
    for (const signal of signals) throwIfStopped({ signal });
    // AbortSignal.any would leak one listener on the session's signal for every call.
    for (const signal of signals) signal.addEventListener("abort", abort);
    try {
      return await track(withRoom(store, () => work({ ...caller, signal: stop.signal })));
    } catch (error) {
      throwIfStopped(stop);
      throw explainFullDisk(error, home);
    } finally {
      for (const signal of signals) signal.removeEventListener("abort", abort);
    }
  }

  try {
    const { name, prepare } = await findStart(engine, options, task);
    const handlers: Handlers = { ...createHandlers(engine, prepare), ...extend(engine) };

    return {
      name,
      engine,
      call: <Name extends OperationName>(name: Name, args: Arguments<Name>, caller: Task = silentTask) =>
        perform<Results[Name]>(caller, (task) => {
          const parsed = parseArguments(name, args);
          return handlers[name](parsed, task);
        }),
      verify: (moment, caller) =>
        perform(caller, (task) => verify(engine, requireMoment(store, moment), task)),
      findFile: (id) => findStoredFile(store, id),
      openTerminal(terminalOptions) {
        const terminal = openTerminal(engine, terminalOptions, closing.signal);
        const done = terminal.done.catch((error) => Promise.reject(explainFullDisk(error, home)));
        return { ...terminal, done: track(done) };
      },
      async close() {
        closing.abort();
        await Promise.allSettled(running);
        await engine.pool.close();
        store.close();
      },
    };
  } catch (error) {
    store.close();
    throw explainFullDisk(error, home);
  }
}
