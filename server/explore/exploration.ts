import { formatTime } from "../../display/format.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import type { Store } from "../store/database.ts";
import { readSearchState, writeSearchState } from "../store/explorations.ts";
import { addTo, beginEffort, describeEffort, type Effort } from "./effort.ts";
import type { Check, Observation } from "./observations.ts";
import { explainAbsence } from "./obstacles.ts";
import {
  findKey,
  isViolation,
  listProperties,
  MAX_FINDINGS,
  type Tallies,
  type Tally,
  tallyCheck,
} from "./properties.ts";
import type { Legs } from "./route.ts";
import { countCodeBytes, countEdges, type Search } from "./search.ts";
import { judgeEffort } from "./warnings.ts";

/** The state of one search, and its results so far. The keys are stored, so they keep their names. */
export interface Exploration
  extends Pick<TriageReport, "system" | "seed" | "rollouts" | "seconds" | "virtual_seconds"> {
  tallies: Tallies;
  search: Search;
  effort: Effort;
  /** Things that happened, or were left out, and that no longer search can undo. */
  warnings: string[];
  /** Why a test command could not do its work, by the command's name. */
  obstacles: Record<string, string>;
  /** What each container has been seen to do with an SDK. */
  sdks: Record<string, SdkUse>;
  /** Whether the system had sent `antithesis_setup` by the search's root. */
  isAnnounced?: boolean;
  /** The timelines of the rollouts that are still in the store, parents first. */
  kept: string[];
  /** True while every run so far was stopped before its time was up. */
  isPartial?: boolean;
  /** The routes to the starts that workers found, which the store need not hold. */
  legs?: Legs;
}

interface SdkUse {
  /** The language of the SDK that announced itself, if one did. */
  language?: string;
  declares?: true;
  evaluates?: true;
}

/** Past this many properties, only those that break are added, up to twice as many. */
const MAX_PROPERTIES = 10_000;
const MAX_WARNINGS = 40;
const MORE_WARNINGS = `There were more than ${MAX_WARNINGS} warnings, and the rest are left out.`;

export function warn({ warnings }: Exploration, given: string): void {
  const text = warnings.length < MAX_WARNINGS || warnings.includes(given) ? given : MORE_WARNINGS;
  if (!warnings.includes(text)) warnings.push(text);
}

function hasRoomFor(tallies: Tallies, seen: Observation & Check): boolean {
  return tallies.has(seen.name) || tallies.size < MAX_PROPERTIES * (isViolation(seen) ? 2 : 1);
}

/** The observations whose moments the report would name if they were tallied: as examples, misses or findings. */
export function listNewEvidence({ tallies }: Exploration, observations: Observation[]): Observation[] {
  const firsts = new Map<string, Observation>();
  for (const seen of observations) {
    if (seen.is !== "check" || seen.holds === undefined || !hasRoomFor(tallies, seen)) continue;
    const { example, miss, findings = [] } = tallies.get(seen.name) ?? {};
    const key = isViolation(seen as Observation) ? findKey(seen) : undefined;
    const isKnown =
      key === undefined
        ? (seen.holds ? example : miss) !== undefined
        : findings.length >= MAX_FINDINGS || findings.some((finding) => finding.key === key);
    if (isKnown) continue;
    const role = JSON.stringify([seen.name, seen.holds, key]);
    if (!firsts.has(role)) firsts.set(role, seen);
  }
  return [...firsts.values()];
}

function addCheck(exploration: Exploration, seen: Observation & Check): void {
  const { tallies } = exploration;
  const known = tallies.get(seen.name);
  if (!hasRoomFor(tallies, seen)) {
    const text = `Ignored all but ${MAX_PROPERTIES} properties. Put what varies in details, not in messages.`;
    warn(exploration, text);
    return;
  }
  if (known && (known.type === "Sometimes") !== (seen.type === "Sometimes")) {
    const types = [known.type, seen.type].sort().join(" and ");
    warn(
      exploration,
      `"${seen.name}" is both ${types}, so one can pass for the other. Give each its own message.`,
    );
  }
  if (!tallyCheck(tallies, seen))
    warn(exploration, `"${seen.name}" broke in more than ${MAX_FINDINGS} ways, and the rest are left out.`);
}

function noteSdkUse({ sdks }: Exploration, container: string | undefined, use: SdkUse): void {
  if (container !== undefined) sdks[container] = { ...sdks[container], ...use };
}

function noteAnnouncement(exploration: Exploration, { container, moment }: Observation): void {
  const { root } = exploration.search;
  if (!exploration.isAnnounced && moment.step > root.step) {
    warn(
      exploration,
      `"${container}" said that set-up was complete at ${formatTime(moment.vtime)}, but testing had begun at ` +
        `${formatTime(root.vtime)}. To wait for it, set x-multiverse.wait_for_setup: true in the compose file.`,
    );
  }
  exploration.isAnnounced = true;
}

/** Adds checks to their properties' tallies, and the other observations to the report's counts and warnings. */
export function tallyAll(exploration: Exploration, observations: Observation[]): void {
  const { effort, search } = exploration;
  for (const seen of observations) {
    const { container, moment } = seen;
    const isExplored = moment.step > search.root.step;
    if (seen.is === "warning") warn(exploration, container ? `${container}: ${seen.text}` : seen.text);
    if (seen.is === "fault" && isExplored) addTo(effort.faults, seen.name);
    if (seen.is === "command" && isExplored) addTo(effort.commands, seen.name);
    if (seen.is === "setup") noteAnnouncement(exploration, seen);
    if (seen.is === "sdk") noteSdkUse(exploration, container, { language: seen.language });
    if (seen.is !== "check") continue;
    addCheck(exploration, seen);
    if (!seen.cause)
      noteSdkUse(exploration, container, seen.holds === undefined ? { declares: true } : { evaluates: true });
  }
}

function warnOfCatalogs({ sdks }: Exploration): string[] {
  return Object.entries(sdks)
    .filter(([, { language, declares, evaluates }]) => language && evaluates && !declares)
    .map(([container, { language = "" }]) => {
      const remedy = /^(python|java)$/i.test(language)
        ? "Put its code in /opt/antithesis/catalog."
        : "Build it with the SDK's instrumentor, or have it send the SDK's catalog.";
      return `${container}: The ${language} SDK declared no assertions, so one that is never reached is missing from this report. ${remedy}`;
    });
}

/** The report without the warnings that may yet go away, as a search gives it while it runs. */
export function describeProgress(exploration: Exploration): TriageReport {
  const { system, seed, rollouts, seconds, virtual_seconds, tallies, effort, obstacles } = exploration;
  const explain = ({ command }: Tally): string | undefined =>
    command && (obstacles[command] ?? explainAbsence(command, effort.commands[command] ?? 0));
  const properties = listProperties(tallies, {
    isPartial: exploration.isPartial,
    isUntested: rollouts === 0,
    explain,
  });
  return {
    ...{ system, seed, rollouts, seconds, virtual_seconds },
    ...describeEffort(effort),
    evaluations: properties.reduce((sum, { held, missed }) => sum + held + missed, 0),
    edges: countEdges(exploration.search),
    code_bytes: countCodeBytes(exploration.search),
    properties,
    warnings: [...exploration.warnings],
  };
}

export function describeExploration(exploration: Exploration): TriageReport {
  const report = describeProgress(exploration);
  report.warnings.push(...warnOfCatalogs(exploration), ...judgeEffort(report, exploration.effort));
  return report;
}

/** The stored form, in which maps and sets are arrays. */
function flatten({ tallies, search, ...rest }: Exploration) {
  const edges = [...search.edges].map(([module, set]) => [module, [...set]] as const);
  return {
    ...rest,
    tallies: [...tallies],
    search: {
      ...search,
      scores: [...search.scores],
      starts: [...search.starts],
      code: [...search.code],
      edges,
    },
  };
}

type Stored = ReturnType<typeof flatten>;

/** Format 1 counted no effort, followed no code, and kept only the first violation of each property. */
function upgrade(old: Stored): Stored {
  const tallies = old.tallies.map(([name, tally]): [string, Tally] => {
    const { violation, missed } = tally;
    const findings = violation ? [{ ...violation, key: violation.location ?? "", count: missed }] : [];
    return [name, { ...tally, findings }];
  });
  const search = { ...old.search, code: [], code_jobs: 0, code_credit: 0 };
  return { ...old, tallies, search, effort: beginEffort(old.rollouts), obstacles: {}, sdks: {} };
}

/** `name` is what `nameSearch` gives. */
export function writeExploration(store: Store, name: string, exploration: Exploration): void {
  writeSearchState(store, name, flatten(exploration));
}

export function readExploration(store: Store, name: string): Exploration | undefined {
  const file = readSearchState<Stored>(store, name);
  if (!file) return undefined;
  const saved = file.format === 1 ? upgrade(file.content) : file.content;
  const { tallies, search } = saved;
  const edges = new Map(search.edges.map(([module, list]) => [module, new Set(list)]));
  return {
    ...saved,
    tallies: new Map(tallies),
    search: {
      ...search,
      scores: new Map(search.scores),
      starts: new Map(search.starts),
      code: new Map(search.code),
      edges,
    },
  };
}
