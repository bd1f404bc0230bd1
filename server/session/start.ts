import { dirname } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { watchSources } from "../compose/changes.ts";
import { loadSystem } from "../compose/load.ts";
import type { Task } from "../host/task.ts";
import { requireSetUp, setUp } from "../operations/set-up.ts";
import { checkVersions, createMultiverse, planMultiverse } from "../replay/multiverse.ts";
import type { Engine } from "../replay/travel.ts";
import { withRoom } from "../store/budget.ts";
import { type Manifest, readManifest } from "../store/manifests.ts";
import { type Moment, requireMoment } from "../store/moments.ts";
import { hashId } from "../store/timelines.ts";
import { markMultiverseUsed } from "../store/usage.ts";
import type { SessionOptions } from "./session.ts";

/** Where a session begins. */
export interface Start {
  /** The project's name. */
  name: string;
  /** The folder of the compose file. It is unset for a session that has only a moment. */
  project?: string;
  /** Gives the moment that `--moment` chose, or else the end of set-up, booting the system if need be. */
  prepare(task: Task): Promise<Moment>;
  /** Lists the system's files that have changed since they were read. Unset if they are not watched. */
  listChanges?(): Promise<string[]>;
}

const SERVICES_IN_NAME = 3;

/** The store does not keep a project's name, which has no effect on history. Its services stand in for it. */
function nameByServices({ system }: Manifest): string {
  const services = [...new Set(system.containers.map(({ service }) => service))];
  return services.slice(0, SERVICES_IN_NAME).join(", ") + (services.length > SERVICES_IN_NAME ? ", …" : "");
}

/** Works out the start from `--system`, `--seed` and `--moment`, and fetches the system's images. */
export async function findStart(engine: Engine, options: SessionOptions, task: Task): Promise<Start> {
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
  const loaded = await loadSystem(options.system, task, options.untrusted);
  const listChanges = options.isInteractive ? await watchSources(loaded.sources) : undefined;
  const manifest = await withRoom(store, () => planMultiverse(store, loaded, options.seed ?? 0, task));
  markMultiverseUsed(store, hashId(manifest));
  if (chosen && chosen.timeline.multiverse !== hashId(manifest)) {
    task.notice("That moment was made with another system, seed or release. It opens as it was then.");
  }
  return {
    name: loaded.name,
    project: dirname(loaded.file),
    listChanges,
    async prepare(task) {
      if (chosen) return chosen;
      const end = await setUp(engine, await createMultiverse(store, manifest, task), task);
      return options.isInteractive ? end : requireSetUp(store, end);
    },
  };
}
