import { availableParallelism } from "node:os";
import { formatCount } from "../../display/format.ts";
import { countLabels } from "../../display/triage.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import type { Arguments } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "./session.ts";

/** Runs a search as an operation, with its tally as progress. It leaves one core to the page and the notebook. */
export function searchWithProgress(
  explore: Session["explore"],
  { moment, seconds }: Arguments<"search">,
  task: Task,
): Promise<TriageReport> {
  function onReport(report: TriageReport, elapsed: number): void {
    const broken = countLabels(report, "broken");
    const detail = `${formatCount(report.rollouts, "rollout")}, ${broken} broken`;
    task.progress({ label: "Searching", detail, done: Math.floor(elapsed), total: seconds });
  }
  return explore(
    { moment, duration: seconds, jobs: Math.max(availableParallelism() - 1, 1), onReport },
    task,
  );
}
