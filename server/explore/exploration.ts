import type { TriageReport } from "../../protocol/exploration.ts";
import type { Store } from "../multiverse/store/database.ts";
import type { Observation } from "./observations.ts";
import { listProperties, type Tallies, tallyCheck } from "./properties.ts";
import { readSaved, writeSaved } from "./saved.ts";
import { countEdges, type Search } from "./search.ts";

/** All that exploring one multiverse has come to. */
export interface Exploration
  extends Pick<TriageReport, "system" | "seed" | "rollouts" | "seconds" | "virtual_seconds" | "warnings"> {
  tallies: Tallies;
  search: Search;
  /** The timelines of the rollouts that are still in the store, parents first. */
  kept: string[];
  /** No run has yet gone on until its time was up. */
  isPartial?: boolean;
}

const MOST_PROPERTIES = 10_000;
const MOST_WARNINGS = 20;

export function warn({ warnings }: Exploration, text: string): void {
  if (warnings.length < MOST_WARNINGS && !warnings.includes(text)) warnings.push(text);
}

export function tallyAll(exploration: Exploration, observations: Observation[]): void {
  const { tallies } = exploration;
  for (const seen of observations) {
    if (seen.is === "warning") warn(exploration, `${seen.container}: ${seen.text}`);
    if (seen.is !== "check") continue;
    if (tallies.size < MOST_PROPERTIES || tallies.has(seen.name)) tallyCheck(tallies, seen);
    else
      warn(
        exploration,
        `Ignored all but ${MOST_PROPERTIES} properties. Put what varies in details, not in messages.`,
      );
  }
}

export function describeExploration(exploration: Exploration): TriageReport {
  const { tallies, search, isPartial, kept: _, ...facts } = exploration;
  return { ...facts, edges: countEdges(search), properties: listProperties(tallies, isPartial) };
}

function flatten({ tallies, search, ...rest }: Exploration) {
  const edges = [...search.edges].map(([module, set]) => [module, [...set]] as const);
  return {
    ...rest,
    tallies: [...tallies],
    search: { ...search, scores: [...search.scores], starts: [...search.starts], edges },
  };
}

export function writeExploration(store: Store, multiverse: string, exploration: Exploration): void {
  writeSaved(store, multiverse, flatten(exploration));
}

export function readExploration(store: Store, multiverse: string): Exploration | undefined {
  const saved = readSaved<ReturnType<typeof flatten>>(store, multiverse);
  if (!saved) return undefined;
  const { tallies, search } = saved;
  const edges = new Map(search.edges.map(([module, list]) => [module, new Set(list)]));
  return {
    ...saved,
    tallies: new Map(tallies),
    search: { ...search, scores: new Map(search.scores), starts: new Map(search.starts), edges },
  };
}
