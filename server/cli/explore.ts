import { accessSync, constants, existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { formatCount, formatLine } from "../../display/format.ts";
import { countVerdicts, describePlace } from "../../display/triage.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import { explore } from "../explore/explore.ts";
import type { EngineSession } from "../explore/open.ts";
import {
  type DebugCommand,
  formatHtml,
  formatJson,
  formatJunit,
  formatText,
} from "../explore/report-formats.ts";
import type { Task } from "../host/task.ts";
import { quoteWord } from "./exec.ts";
import { refusePath } from "./run-files.ts";

export interface ExploreFlags {
  system: string;
  duration: number;
  jobs: number;
  failFast?: boolean;
  json?: boolean;
  junit?: string;
  html?: string;
}

/** A path that cannot be written is better refused before the search than after it. */
export function checkReportPaths({ junit, html }: ExploreFlags): void {
  for (const path of [junit, html].filter((given) => given !== undefined)) {
    try {
      mkdirSync(dirname(path), { recursive: true });
      accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
    } catch (error) {
      refusePath("write", path, error);
    }
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory())
      throw new MultiverseError("input", `${path} is a folder. Give the report a file's name.`);
  }
}

function save(path: string, text: string): void {
  try {
    writeFileSync(path, text);
  } catch (error) {
    refusePath("write", path, error);
  }
}

/** Shows progress, and tells of each finding and warning once. */
function createWatcher(
  { duration }: ExploreFlags,
  task: Task,
): (report: TriageReport, seconds: number) => void {
  const told = new Set<string>();
  return (report, seconds) => {
    const broken = report.properties.filter(({ verdict }) => verdict === "broken");
    const findings = broken.map(
      ({ name, counterexample }) =>
        `Found: "${name}" broke ${counterexample && describePlace(counterexample)}`,
    );
    if (told.size === 0 && report.rollouts > 0)
      task.notice(`Going on after ${formatCount(report.rollouts, "rollout")}.`);
    told.add("");
    for (const line of [...report.warnings, ...findings].filter((line) => !told.has(line))) {
      told.add(line);
      task.notice(formatLine(line));
    }
    const [passing, open] = [countVerdicts(report, "passed"), countVerdicts(report, "unmet", "undecided")];
    const tally = `${passing} passing, ${broken.length} broken, ${open} not yet met`;
    const detail = `${seconds.toFixed(0)} of ${duration} s, ${formatCount(report.rollouts, "rollout")}; ${tally}`;
    task.progress({ label: "Exploring", detail });
  };
}

/** Searches, writes the reports, and gives the exit status. */
export async function exploreSystem(
  session: EngineSession,
  flags: ExploreFlags,
  task: Task,
): Promise<number> {
  const report = await explore(session, { ...flags, onReport: createWatcher(flags, task) }, task);
  const seed = report.seed === 0 ? "" : ` --seed ${report.seed}`;
  const debug: DebugCommand = ({ moment }) =>
    `multiverse serve ${quoteWord(flags.system)}${seed} --moment ${moment.id}`;
  process.stdout.write(flags.json ? formatJson(report) : formatText(report, debug));
  if (flags.junit !== undefined) save(flags.junit, formatJunit(report, debug));
  if (flags.html !== undefined) save(flags.html, await formatHtml(report, debug));
  return report.properties.some(({ status }) => status === "failed") ? 1 : 0;
}
