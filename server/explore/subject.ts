// What a search begins with: its name in the store, and what it knows before its first rollout.
import { MultiverseError } from "../../protocol/errors.ts";
import { readCatalog } from "../compose/catalog/catalog.ts";
import { findTemplates } from "../compose/plan/templates.ts";
import type { Template } from "../compose/system.ts";
import { readWorld } from "../replay/travel.ts";
import type { Store } from "../store/database.ts";
import { readState } from "../store/decisions.ts";
import { listSearchRoots, nameSearch } from "../store/explorations.ts";
import { findHardware, readManifest } from "../store/manifests.ts";
import { describeMoment, getStep, type Moment, walkBack } from "../store/moments.ts";
import { declareBuiltIns } from "./built-ins.ts";
import { beginEffort } from "./effort.ts";
import { type Exploration, readExploration, tallyAll, warn } from "./exploration.ts";
import { findSetUp, readHistory } from "./failure.ts";
import type { Observation } from "./observations.ts";
import { listImpossibleCommands } from "./obstacles.ts";
import { beginSearch } from "./search.ts";

/** What to search. */
export interface Subject {
  /** The project's name, for the report. */
  name: string;
  /** The end of set-up, unless the user chose a later moment. Each such moment has a search of its own. */
  chosen: Moment;
  /** The moment from which every rollout descends: `chosen`, or one just after it. */
  root: Moment;
}

/** The name under which the search from `root` is stored. */
export function findSearchName(store: Store, root: Moment): string {
  const { id, vtime } = describeMoment(root);
  if (readState(store, root.timeline, root.step).phase !== "ready") {
    throw new MultiverseError(
      "input",
      `Set-up had not completed at the moment ${id} (${vtime.toFixed(3)} s). Search from a later one.`,
    );
  }
  const isUsual = !root.timeline.parent && findSetUp(store, root).step === root.step;
  return nameSearch(root.timeline.multiverse, isUsual ? undefined : id);
}

/** The search that began latest in the history of a moment. Without any, it is the search from the end of set-up. */
export function readNearestExploration(store: Store, moment: Moment): Exploration | undefined {
  const { multiverse } = moment.timeline;
  const roots = listSearchRoots(store, multiverse);
  const [nearest] = [...walkBack(moment)].flatMap(({ timeline, lastStep }) =>
    roots
      .filter(({ input_hash, step }) => input_hash === timeline.id && step <= lastStep)
      .sort((a, b) => b.step - a.step)
      .map(({ step }) => describeMoment(getStep(store, timeline, step)).id),
  );
  return readExploration(store, nameSearch(multiverse, nearest));
}

/** Without one of these commands, a template's drivers go on for ever. */
function canEnd({ commands }: Template): boolean {
  return commands.some(({ kind }) => ["singleton_driver", "eventually", "finally"].includes(kind));
}

function createExploration(store: Store, { name, root }: Subject): Exploration {
  const { composer } = readState(store, root.timeline, root.step);
  const { seed, system } = readWorld(store, root);
  return {
    system: name,
    seed,
    rollouts: 0,
    seconds: 0,
    virtual_seconds: 0,
    warnings: [],
    tallies: new Map(),
    search: beginSearch(describeMoment(root), composer?.phase !== "ended" && system.templates.some(canEnd)),
    effort: beginEffort(),
    obstacles: {},
    sdks: {},
    kept: [],
    isPartial: true,
  };
}

/** Declares the properties that the system's files name, and warns of the files that are left out. It can be repeated. */
function declareAll(store: Store, exploration: Exploration, root: Moment): void {
  const manifest = readManifest(store, root.timeline.multiverse);
  const { system } = manifest;
  const { disks } = findHardware(store, manifest);
  const { composer, faults, announced } = readState(store, root.timeline, root.step);
  const moment = describeMoment(root);
  const notice = (text: string): void => warn(exploration, text);

  // Once a history has chosen its template, the commands of the others cannot run in it.
  const templates = system.templates.filter(({ name }) => (composer?.template ?? name) === name);
  const catalog = readCatalog(system, disks, notice).map(
    ({ message, type, container }): Observation => ({ is: "check", name: message, type, container, moment }),
  );
  tallyAll(exploration, [
    ...declareBuiltIns({ templates }).map((check) => ({ ...check, moment })),
    ...catalog,
  ]);
  for (const { text } of findTemplates(system, disks).omissions) notice(text);
  for (const { command, text } of listImpossibleCommands(system)) exploration.obstacles[command] = text;
  if (composer?.phase === "ended")
    notice("The test had already ended at this moment, so no test command runs.");
  exploration.effort.allowed_faults = faults.settings.faults_paused ? [] : faults.settings.faults;
  exploration.effort.has_default_faults = system.has_default_faults;
  exploration.isAnnounced ||= announced;
}

/** Reads the search that is stored under `name`, or begins it. */
export async function openExploration(store: Store, name: string, subject: Subject): Promise<Exploration> {
  const saved = readExploration(store, name);
  const exploration = saved ?? createExploration(store, subject);
  declareAll(store, exploration, subject.root);
  if (!saved) tallyAll(exploration, await readHistory(store, subject.root));
  return exploration;
}
