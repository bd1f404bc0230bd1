import { formatCount, formatLine } from "../../display/format.ts";
import { countLabels, describeFinding } from "../../display/triage.ts";
import type { ExploreOptions } from "../explore/explore.ts";
import type { Task } from "../host/task.ts";
import { type DebugCommand, formatJson, formatText } from "../reports/triage-report.tsx";
import type { Session } from "../session/session.ts";
import { quoteWord } from "./exec.ts";
import { type FileFlags, saveFiles } from "./explore-files.ts";

export interface ExploreFlags extends FileFlags {
  /** It may be left out when `--moment` is given. */
  system?: string;
  duration: number;
  jobs: number;
  failFast?: boolean;
  coverage?: boolean;
  stacks?: boolean;
  json?: boolean;
}

/** Gives a listener for the search's reports, which shows progress and passes each finding and warning to `tell`. */
function createWatcher(
  { duration }: ExploreFlags,
  task: Task,
  tell: (line: string) => void,
): ExploreOptions["onReport"] {
  let isFirst = true;
  return (report, seconds, workers) => {
    const broken = report.properties.filter(({ verdict }) => verdict === "broken");
    const findings = broken.flatMap(({ name, findings }) =>
      findings.map(
        (finding) =>
          `Found: "${name}" broke${finding.title ? ":" : ""} ${describeFinding({ ...finding, count: 1 })}`,
      ),
    );
    if (isFirst && report.rollouts > 0)
      task.notice(`Going on after ${formatCount(report.rollouts, "rollout")}.`);
    isFirst = false;
    for (const line of [...report.warnings, ...findings]) tell(line);
    const [passing, open] = [
      countLabels(report, "passed"),
      countLabels(report, "unmet", "undecided", "unreached"),
    ];
    const tally = `${passing} passing, ${broken.length} broken, ${open} not yet met`;
    const crew = workers === undefined ? "" : `, ${formatCount(workers, "worker")}`;
    const detail = `${seconds.toFixed(0)} of ${duration} s, ${formatCount(report.rollouts, "rollout")}${crew}; ${tally}`;
    task.progress({ label: "Exploring", detail });
  };
}

/** Searches, writes the reports, and gives the exit status. */
export async function exploreSystem(session: Session, flags: ExploreFlags, task: Task): Promise<number> {
  const told = new Set<string>();
  function tell(line: string): void {
    if (!told.has(line)) task.notice(formatLine(line));
    told.add(line);
  }
  const report = await session.explore({ ...flags, onReport: createWatcher(flags, task, tell) }, task);
  const seed = report.seed === 0 ? "" : ` --seed ${report.seed}`;
  const system = flags.system === undefined ? "" : ` ${quoteWord(flags.system)}${seed}`;
  const debug: DebugCommand = ({ moment }) => `multiverse serve${system} --moment ${moment.id}`;
  // The text has every warning. Beside JSON, those that only the search's end could tell go to stderr.
  if (flags.json) for (const warning of report.warnings) tell(warning);
  process.stdout.write(flags.json ? formatJson(report) : formatText(report, debug));
  await saveFiles(session, report, flags, debug, task);
  return report.properties.some(({ status }) => status === "failed") ? 1 : 0;
}
