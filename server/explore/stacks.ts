// Gives each finding the stack of the thread behind it, by watching a replay of the moments before it.
import { toFailure } from "../../protocol/errors.ts";
import type { Finding } from "../../protocol/exploration.ts";
import type { ThreadStack } from "../../protocol/past.ts";
import type { Task } from "../host/task.ts";
import { findExit } from "../observe/views/exit.ts";
import { createPastHandlers, readView } from "../operations/past.ts";
import { type Engine, wait } from "../replay/travel.ts";
import { describeMoment, getStep, requireMoment } from "../store/moments.ts";
import { NO_CRASHES, NO_OOM_KILLS } from "./built-ins.ts";
import { isCrashCode } from "./crashes.ts";
import { readLog } from "./explain.ts";
import type { Tallies } from "./properties.ts";

/** Each stack takes a replay of a second or more, so one run of a search reads only this many. */
const MAX_STACKS_PER_RUN = 20;
const MAX_FRAMES = 40;
/** The kernel's report of a crash reaches the record within this many steps, and at most this many seconds early. */
const REPORTED_WITHIN = { steps: 3, seconds: 0.02 };
const SHELLS = ["bash", "dash", "sh", "busybox"];
const FROM_A_SHELL = "it came from a shell script.";

/** The crash that the kernel reported at the finding's moment. */
async function findReportedCrash(
  engine: Engine,
  { moment }: Finding,
  task: Task,
): Promise<ThreadStack | null> {
  const { find_crash } = createPastHandlers(engine);
  const crash = await find_crash({ moment: moment.id }, task);
  if (crash && moment.step - crash.before.step <= REPORTED_WITHIN.steps) return crash;
  const later = await wait(engine, requireMoment(engine.store, moment.id), REPORTED_WITHIN.seconds, task);
  return find_crash({ moment: describeMoment(later).id }, task);
}

/** Gives the thread behind a finding of the property `name`, or the reason why there is none. */
async function findThread(
  engine: Engine,
  name: string,
  finding: Finding,
  task: Task,
): Promise<ThreadStack | string> {
  const { container, location } = finding;
  const { exit_code: code, kernel, record, command } = Object(finding.details);
  const moment = requireMoment(engine.store, finding.moment.id);
  const { id } = finding.moment;
  const views = createPastHandlers(engine);
  const isBuiltIn = finding.title !== undefined;

  if (name === NO_CRASHES && kernel)
    return (await findReportedCrash(engine, finding, task)) ?? "the process handled the signal.";
  if (container === undefined) return "it did not happen in a container.";
  if (name === NO_OOM_KILLS) {
    const before = describeMoment(getStep(engine.store, moment.timeline, moment.step - 1));
    const threads = await views.read_stacks({ moment: before.id, container }, task);
    return (
      threads.find(({ state }) => state === "running") ??
      "no thread of the container was running just before."
    );
  }
  if (isBuiltIn && typeof code === "number") {
    const crash = isCrashCode(code) ? await views.find_crash({ moment: id, container }, task) : null;
    const request = { container, code };
    const view = { label: "Finding the exit", span: { start: moment, end: moment }, request };
    const thread =
      crash ?? (await readView(engine, { ...view, look: (past) => findExit(past, request) }, task));
    return thread ?? "a signal from elsewhere ended the process.";
  }
  // `multiverse-assert` gives these details, and no location.
  if (!isBuiltIn && !location && typeof command === "string") return FROM_A_SHELL;
  const text = isBuiltIn ? `${record}`.slice(0, 20) : '"antithesis_assert"';
  return (
    (await views.find_writer({ moment: id, container, text }, task)) ??
    "the write of its record was not found."
  );
}

async function addStack(engine: Engine, name: string, finding: Finding, task: Task): Promise<void> {
  // Whatever keeps a stack from being read, the report must still come out.
  const found = await findThread(engine, name, finding, task).catch((error) => toFailure(error).message);
  if (task.signal?.aborted) return;
  if (typeof found === "string") {
    finding.no_stack = found;
    return;
  }
  const { container, pid, tid, frames } = found;
  // The kernel's report of a crash names no container.
  if (finding.container === undefined && container) {
    finding.container = container;
    finding.log = readLog(engine.store, finding);
  }
  const isScript = name !== NO_CRASHES && frames.some(({ module }) => SHELLS.includes(module ?? ""));
  if (isScript) finding.no_stack = FROM_A_SHELL;
  else
    finding.stack = { pid, tid, name: found.name, frames: frames.slice(0, MAX_FRAMES), depth: frames.length };
}

/** Gives findings a stack, or the reason why they have none. Crashes come first, and then each property's first finding. */
export async function addStacks(engine: Engine, tallies: Tallies, task: Task): Promise<void> {
  const wanted = [...tallies]
    .flatMap(([name, { findings }]) =>
      findings.map((finding, index) => ({ name, finding, rank: name === NO_CRASHES ? -1 : index })),
    )
    .filter(({ finding }) => !finding.stack && !finding.no_stack)
    .sort((a, b) => a.rank - b.rank)
    .slice(0, MAX_STACKS_PER_RUN);
  for (const [done, { name, finding }] of wanted.entries()) {
    if (task.signal?.aborted) return;
    task.progress({ label: "Reading the findings' stacks", done, total: wanted.length, unit: "items" });
    await addStack(engine, name, finding, { ...task, progress() {} });
  }
}
