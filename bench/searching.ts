// What the benchmarks of bug finding share. `ONLY=NAME,…` picks some of their cases, and `SEEDS=N` sets how many seeds.
// They count CPU time, which other work on the host changes far less than real time.
import { readdirSync, readFileSync } from "node:fs";
import type { TriageReport } from "../protocol/exploration.ts";
import type { MomentRef } from "../protocol/history.ts";
import type { ExploreOptions } from "../server/explore/explore.ts";
import { readCpuSeconds } from "../server/host/cpu-time.ts";
import { silentTask } from "../server/host/task.ts";
import type { Session } from "./released.ts";
import { findBroken } from "./search.ts";

/** The `duration` of a search that something else ends. */
const A_DAY = 86_400;

/** What it took to find a bug. The CPU seconds are infinite if the search found none. */
export interface Effort {
  cpu: number;
  moment?: MomentRef;
}

export function listSeeds(usual: number): number[] {
  const length = Number(process.env.SEEDS ?? usual);
  if (!Number.isInteger(length) || length < 1) throw new Error("SEEDS must be a whole number, such as 3.");
  return Array.from({ length }, (_, index) => index + 1);
}

export function choose<Case extends { name: string }>(cases: Case[]): Case[] {
  const names = cases.map(({ name }) => name);
  const chosen = process.env.ONLY?.split(",") ?? names;
  const unknown = chosen.find((name) => !names.includes(name));
  if (unknown) throw new Error(`There is no case called "${unknown}". They are: ${names.join(", ")}.`);
  return cases.filter(({ name }) => chosen.includes(name));
}

function listChildren(pid: number): number[] {
  try {
    const lists = readdirSync(`/proc/${pid}/task`).map((tid) =>
      readFileSync(`/proc/${pid}/task/${tid}/children`),
    );
    return lists.join(" ").split(" ").filter(Boolean).map(Number);
  } catch {
    // The process, or one of its threads, has just ended.
    return [];
  }
}

/** The CPU seconds that a process and all its descendants have used, be they running or ended. */
export function readTreeCpu(pid: number = process.pid): number {
  return listChildren(pid).reduce((sum, child) => sum + readTreeCpu(child), readCpuSeconds(pid));
}

/** Searches, by default with one job, until it `isDone`, or has used `limit` seconds of CPU time. Set-up is not counted. */
export async function searchWithin(
  session: Session,
  limit: number,
  options: Partial<ExploreOptions>,
  isDone: (report: TriageReport, cpu: number) => boolean,
): Promise<TriageReport & { cpu: number }> {
  await session.prepare();
  const [before, stopper] = [readTreeCpu(), new AbortController()];
  function onReport(report: TriageReport): void {
    const cpu = readTreeCpu() - before;
    if (isDone(report, cpu) || cpu >= limit) stopper.abort();
  }
  const report = await session.explore(
    { duration: A_DAY, jobs: 1, stacks: false, onReport, ...options },
    { ...silentTask, signal: stopper.signal },
  );
  return { ...report, cpu: readTreeCpu() - before };
}

/** Searches until that property breaks, and prints the outcome after `label` on stderr. */
export async function timeSearch(
  label: string,
  session: Session,
  property: string,
  limit: number,
  options: Pick<ExploreOptions, "coverage" | "plan" | "failFast"> & { jobs: number },
): Promise<Effort> {
  const report = await searchWithin(
    session,
    limit,
    options,
    (one) => findBroken(one, property) !== undefined,
  );
  const { cpu, rollouts, virtual_seconds, faults } = report;
  const moment = findBroken(report, property)?.moment;
  console.error(
    `${label}: ${moment ? "found" : "not found"} in ${cpu.toFixed(1)} s of CPU time, ${rollouts} rollouts, ` +
      `${virtual_seconds.toFixed(0)} virtual s and ${faults} faults`,
  );
  return { cpu: moment ? cpu : Infinity, moment };
}

export function formatSeconds(seconds: number, limit: number): string {
  return seconds === Infinity ? `over ${limit.toFixed(0)} s` : `${seconds.toFixed(1)} s`;
}
