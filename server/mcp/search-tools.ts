// The tools that search for bugs. A search outlasts the call that starts it, since clients give up on a slow tool.
import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import type { Property, TriageReport } from "../../protocol/exploration.ts";
import type { Task } from "../host/task.ts";
import { fitInPage, slicePage } from "./paging.ts";
import { defineTool, offset, type Tool } from "./tool.ts";

const MOST_SEARCH_SECONDS = 24 * 3600;
/** Clients commonly give up on a call after a minute. */
const MOST_WAIT_SECONDS = 50;

interface Search {
  stopper: AbortController;
  /** Settles when the search has ended, and never rejects. */
  ended: Promise<unknown>;
  isRunning: boolean;
  report?: TriageReport;
  error?: string;
}

/** Each finding of a broken property is an entry, and so is each property that has not passed for another reason. */
function listEntries({ name: property, type, verdict, findings, reason }: Property): object[] {
  if (verdict === "passed") return [];
  if (findings.length === 0) return [{ property, type, verdict, reason }];
  return findings.map(({ key: _, moment, ...finding }) => ({
    property,
    type,
    verdict,
    moment: moment.id,
    vtime: moment.vtime,
    ...finding,
  }));
}

function summarize({
  rollouts,
  virtual_seconds,
  faults,
  commands,
  warnings,
  properties,
}: TriageReport): unknown {
  const passed = properties.filter(({ verdict }) => verdict === "passed").length;
  return fitInPage({
    rollouts,
    virtual_seconds,
    faults,
    commands,
    properties: properties.length,
    passed,
    warnings,
  });
}

/** A search gives its notices to `server`, since the call that started it is over by then. */
export function createSearchTools(server: Task): Record<string, Tool> {
  let search: Search | undefined;

  return {
    start_search: defineTool({
      description:
        "Starts searching for broken properties under injected faults, going on from the last search. It returns at " +
        "once; list_findings follows it.",
      args: {
        seconds: z
          .number()
          .positive()
          .max(MOST_SEARCH_SECONDS)
          .describe("How long to search, in real seconds"),
        fail_fast: z.boolean().optional().describe("Ends the search at the first broken property"),
      },
      makesHistory: true,
      async run({ seconds: duration, fail_fast: failFast }, session) {
        if (search?.isRunning)
          throw new MultiverseError(
            "input",
            "A search is running already. Follow it with list_findings, or stop it.",
          );
        const own: Search = { stopper: new AbortController(), ended: Promise.resolve(), isRunning: true };
        const onReport = (report: TriageReport): void => {
          own.report = report;
        };
        const task = { ...server, progress() {}, signal: own.stopper.signal };
        own.ended = session
          .explore({ duration, failFast, jobs: availableParallelism(), onReport }, task)
          .then(onReport, (error) => {
            own.error = toFailure(error).message;
          })
          .finally(() => {
            own.isRunning = false;
          });
        search = own;
        return { searching: true };
      },
    }),
    stop_search: defineTool({
      description: "Ends the running search. What it found is kept.",
      args: {},
      async run() {
        search?.stopper.abort();
        await search?.ended;
        return { searching: false };
      },
    }),
    list_findings: defineTool({
      description:
        "Lists what all searches of this system have found: each way in which a property broke, with its moment, last " +
        "log lines and faults, and then the properties that were never met. It also says how much was tested.",
      args: {
        wait: z
          .number()
          .min(0)
          .max(MOST_WAIT_SECONDS)
          .optional()
          .describe("Real seconds to wait for a search to end"),
        offset,
      },
      async run({ wait = 0, offset }, session, task) {
        await Promise.race([search?.ended, sleep(wait * 1000, undefined, { ref: false })]);
        const state = { searching: search?.isRunning ?? false, error: search?.error };
        const report = search?.isRunning
          ? search.report
          : await session.call("read_report", { moment: (await session.call("prepare", {}, task)).id }, task);
        if (!report) return { ...state, note: "Nothing has been searched yet, so nothing is known to pass." };
        return {
          ...state,
          tested: summarize(report),
          ...slicePage(report.properties.flatMap(listEntries), offset),
        };
      },
    }),
  };
}
