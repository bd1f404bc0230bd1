import { MultiverseError } from "../../protocol/errors.ts";
import type { Results } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import type { Engine } from "../replay/travel.ts";
import type { SessionOptions } from "./session.ts";
import { findStart, type Start } from "./start.ts";

/** A session's start, which a reload replaces. */
export interface ReloadableStart {
  current: Start;
  listChanges(): Promise<Results["list_changes"]>;
  reload(task: Task): Promise<null>;
}

export async function openStart(
  engine: Engine,
  options: SessionOptions,
  task: Task,
): Promise<ReloadableStart> {
  let loads = 1;
  const start: ReloadableStart = {
    current: await findStart(engine, options, task),
    listChanges: async () => ({ loads, paths: (await start.current.listChanges?.()) ?? [] }),
    async reload(task) {
      if (options.system === undefined)
        throw new MultiverseError(
          "input",
          "This session has a moment but no compose file. Serve the file to reload it.",
        );
      // The moment that the user chose belongs to the system as it was.
      start.current = await findStart(engine, { ...options, moment: undefined }, task);
      loads++;
      return null;
    },
  };
  return start;
}
