import { batch, computed, signal } from "@preact/signals";
import { toFailure } from "../../../protocol/errors.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import type { NamedMoment, Reply } from "../../../protocol/http.ts";
import type { CellError, Output, Report } from "../../../protocol/output.ts";
import type { Progress } from "../../../protocol/progress.ts";
import { relay, stopWork } from "../../connection/operations.ts";
import { recall, remember } from "../../connection/storage.ts";
import { evaluate } from "../../connection/worker/runner.ts";
import type { Block } from "./blocks.ts";
import {
  blocks,
  hasRun,
  isLeftOut,
  isStopped,
  names,
  type Result,
  reached,
  results,
  source,
  syntaxError,
} from "./cells.ts";
import { cellProgress, extendOutput, frontier, toPreview } from "./underway.ts";

/**
 * The shortest time between two updates of the outputs. Cells with cached results all report within this time, so
 * they never flicker.
 */
const PAINT_EVERY_MS = 60;
/**
 * The time between updates for each cell of a long notebook. A new output moves everything below it, and doing that
 * less often leaves the page time to relay the worker's calls.
 */
const PAINT_MS_PER_CELL = 4;
/** The shortest time between two updates of an unfinished operation's output. Each update reads the server's log again. */
const STREAM_EVERY_MS = 400;

interface CellState {
  outputs: Output[];
  /** The slots of the outputs that follow a branch. */
  following: Set<number>;
  /** What the cell's unfinished operation has produced so far. */
  preview?: Output;
  error?: CellError;
  isFinished: boolean;
}

interface Run {
  controller: AbortController;
  blocks: Block[];
  /** The index of the last cell to run. */
  through: number;
  /** The indexes of the cells that are left out, because the user stopped them in an earlier run. */
  stopped: number[];
  hasSyntaxError: boolean;
  /** What each cell has reported so far, by cell index. */
  cells: Map<number, CellState>;
  /** The index of the running cell. */
  running: number;
  /** How far the running cell has run the system from each moment, by that moment's id. */
  tips: Map<string, MomentRef>;
  /** When an unfinished operation's output was last updated, by `performance.now()`. */
  streamedAt: number;
  /** The indexes of the cells that have reported since the last paint. */
  changed: Set<number>;
  /** The timer of the next paint. Unset when no paint is due. */
  timer?: number;
  /** The names that the run has set so far, until the timeline is given them. */
  newNames?: NamedMoment[];
  /** The run's final report. Unset until that report arrives. */
  ending?: Extract<Report, { type: "names" }>;
}

/** The ids of the blocks still to finish, the running one first. Undefined when nothing runs. */
export const queued = signal<number[] | undefined>(undefined);
/** Counts the runs that have ended. Each change saves the outputs. */
export const runsEnded = signal(0);
/**
 * Whether to show the syntax error. It stays hidden during typing, until a run starts or the cursor leaves the cell.
 */
export const isSyntaxErrorShown = signal(false);
export const shownSyntaxError = computed(() => (isSyntaxErrorShown.value ? syntaxError.value : undefined));

let current: Run | undefined;

const isPreview = (output: Output): boolean => output.kind === "process" && output.unprinted === "running";

function findCell(run: Run, index: number): CellState {
  const cell = run.cells.get(index) ?? { outputs: [], following: new Set(), isFinished: false };
  run.cells.set(index, cell);
  return cell;
}

/** Whether the run has yet to finish the block at that index. */
function isWaiting(run: Run, block: Block, index: number): boolean {
  const isSkipped = block.type !== "code" || block.isDisabled || run.stopped.includes(index);
  return !isSkipped && index <= run.through && !run.cells.get(index)?.isFinished;
}

/**
 * Gives a cell's result so far. An output that equals the old output keeps the old object, so that its view keeps
 * its scroll position and is not rendered again.
 */
function toResult(run: Run, index: number, old: Result | undefined): Result | undefined {
  const { outputs: printed, following, preview, error, isFinished } = findCell(run, index);
  const outputs = printed.map((output, slot) =>
    following.has(slot) ? extendOutput(output, run.tips) : output,
  );
  if (preview) outputs.push(preview);
  if (!isFinished && outputs.length === 0) return old?.outputs.some(isPreview) ? { ...old, outputs } : old;
  const block = run.blocks[index];
  const placed = error && { ...error, line: error.line - block.first_line };
  // A half-typed cell wipes no output, neither its own nor that of the cells which it blocks.
  if (run.hasSyntaxError && error && old && outputs.length === 0)
    return { text: block.text, outputs: old.outputs, error: placed, isOutdated: true };
  const merged = outputs.map((output, slot) =>
    JSON.stringify(output) === JSON.stringify(old?.outputs[slot]) ? (old?.outputs[slot] as Output) : output,
  );
  const isUnchanged = old?.text === block.text && !old.error && !error && !old.isOutdated;
  if (isUnchanged && merged.every((output, slot) => output === old.outputs[slot])) {
    if (merged.length === old.outputs.length || !(isFinished || old.outputs.some(isPreview))) return old;
  }
  return { text: block.text, outputs: merged, error: placed };
}

/** Publishes what the cells have reported since the last paint. */
function paint(run: Run): void {
  clearTimeout(run.timer);
  run.timer = undefined;
  const next = new Map(results.value);
  for (const index of run.changed) {
    const { id } = run.blocks[index];
    const result = toResult(run, index, next.get(id));
    if (result) next.set(id, result);
  }
  run.changed.clear();
  batch(() => {
    results.value = next;
    queued.value = run.blocks.filter((block, index) => isWaiting(run, block, index)).map((block) => block.id);
  });
}

function schedulePaint(run: Run): number {
  return window.setTimeout(paint, Math.max(PAINT_EVERY_MS, run.blocks.length * PAINT_MS_PER_CELL), run);
}

function noteChange(run: Run, index: number): void {
  run.changed.add(index);
  run.timer ??= schedulePaint(run);
}

function noteFollowersMoved(run: Run): void {
  for (const [index, { following }] of run.cells) if (following.size > 0) noteChange(run, index);
}

function receive(run: Run, report: Report): void {
  if (report.type === "names") {
    run.ending = report;
    return;
  }
  const cell = findCell(run, report.cell);
  if (report.type === "started") run.running = report.cell;
  if (report.type === "output") cell.outputs[report.slot] = report.output;
  if (report.type === "output" && report.follows) cell.following.add(report.slot);
  if (report.type === "finished") {
    Object.assign(cell, { error: report.error, isFinished: true });
    cellProgress.value = undefined;
    if (run.tips.size > 0) noteFollowersMoved(run);
    run.tips.clear();
  }
  noteChange(run, report.cell);
}

/** Labels the timeline during a run that is slow or was stopped. The cells that it has not reached keep their names. */
function showNewNames(run: Run): void {
  if (!run.newNames) return;
  names.value = [...new Map([...names.value, ...run.newNames].map((each) => [each.name, each])).values()];
  run.newNames = undefined;
}

/** Passes a cell's call to the server, and shows its progress and what it has produced so far. */
async function relayLive(run: Run, name: string, args: unknown): Promise<Reply<unknown>> {
  const { moment, since } = Object(args) as { moment?: string; since?: string };
  const cell = findCell(run, run.running);

  function stream(progress: Progress): void {
    if (run !== current || performance.now() - run.streamedAt < STREAM_EVERY_MS) return;
    run.streamedAt = performance.now();
    cell.preview = toPreview(name, args, progress) ?? cell.preview;
    noteChange(run, run.running);
    if (!progress.reached) return;
    showNewNames(run);
    frontier.value = progress.reached;
    run.tips.set(since ?? moment ?? "", progress.reached);
    noteFollowersMoved(run);
  }

  const reply = await relay(name, args, {
    onProgress(progress) {
      if (run === current) cellProgress.value = progress;
      stream(progress);
    },
  });
  if (run !== current) return reply;
  // `wait_until` makes many calls, of which none may be slow. Its progress stays from one to the next.
  if (since !== undefined && "result" in reply) stream({ label: "", reached: reply.result as MomentRef });
  else if (cellProgress.value?.total !== undefined || cell.preview) cellProgress.value = undefined;
  if (cell.preview) noteChange(run, run.running);
  cell.preview = undefined;
  return reply;
}

/** Ends the run. A failure is shown on the cell that was running. */
function finish(run: Run, failure?: Pick<CellError, "message" | "code">): void {
  if (run !== current) return;
  const index = run.blocks.findIndex((block, at) => isWaiting(run, block, at));
  if (failure && index >= 0) {
    const cell = findCell(run, index);
    Object.assign(cell, { error: { ...failure, line: run.blocks[index].first_line }, isFinished: true });
    if (cell.preview?.kind === "process") cell.preview = { ...cell.preview, unprinted: "stopped" };
    noteChange(run, index);
  }
  batch(() => {
    if (!failure) frontier.value = undefined;
    paint(run);
    const ran = new Set([...run.cells.keys(), ...run.stopped].map((index) => run.blocks[index].id));
    const kept = blocks.value.flatMap(({ id }): [number, Result][] => {
      const result = results.value.get(id);
      return result ? [[id, ran.has(id) ? result : { ...result, isOutdated: true }]] : [];
    });
    results.value = new Map(kept);
    if (run.ending) names.value = run.ending.names;
    else showNewNames(run);
    reached.value = run.ending?.reached ?? reached.value;
    abandonRun();
    runsEnded.value++;
  });
}

/** Ends the run in the page. Operations that the server has begun continue. */
export function abandonRun(): void {
  current?.controller.abort();
  clearTimeout(current?.timer);
  current = undefined;
  queued.value = undefined;
  cellProgress.value = undefined;
}

function startRun(through: number, stopped: number[]): void {
  abandonRun();
  const run: Run = {
    controller: new AbortController(),
    blocks: blocks.value,
    through,
    stopped,
    hasSyntaxError: syntaxError.value !== undefined,
    cells: new Map(),
    running: 0,
    tips: new Map(),
    streamedAt: performance.now(),
    changed: new Set(),
  };
  current = run;
  queued.value = [];
  frontier.value = undefined;
  isSyntaxErrorShown.value = run.hasSyntaxError;
  run.timer = schedulePaint(run);
  remember("run", { source: source.value, through, stopped }, sessionStorage);
  evaluate({
    source: source.value,
    through,
    stopped,
    signal: run.controller.signal,
    relay: (name, args) => relayLive(run, name, args),
    report: (report) => receive(run, report),
    onNames(newNames) {
      run.newNames = newNames;
    },
  }).then(
    () => finish(run),
    (error) => finish(run, toFailure(error)),
  );
}

/**
 * Runs from the top through the cell at `index`, and on through the cells below it that had already run, so that
 * their outputs stay up to date. A cell that was stopped is left out, unless it is the cell `asked` for.
 */
export function runThrough(index: number, asked?: Block): void {
  const isQueued = (block: Block): boolean =>
    !!queued.value?.includes(block.id) &&
    !!current?.blocks.some((old) => old.id === block.id && old.text === block.text);
  const end = blocks.value.findIndex(
    (block, at) =>
      at > index && block.type === "code" && !hasRun(block) && !isLeftOut(block) && !isQueued(block),
  );
  const stopped = blocks.value.flatMap((block, at) =>
    isStopped(block) && block.id !== asked?.id && !isQueued(block) ? [at] : [],
  );
  startRun((end < 0 ? blocks.value.length : end) - 1, stopped);
}

export function runAll(): void {
  startRun(blocks.value.length - 1, []);
}

export function stop(): void {
  if (current) finish(current, { code: "stopped", message: "Stopped." });
  forgetRun();
  stopWork();
}

/** Restarts the run that a reload of this tab interrupted, if there was such a run. */
export function resumeRun(): void {
  const run = recall<{ source: string; through: number; stopped?: number[] }>("run", sessionStorage);
  if (run?.source === source.value) startRun(run.through, run.stopped ?? []);
}

/** Keeps a reload from restarting the last run. Does nothing if another run has begun since. */
export function forgetRun(): void {
  if (!current) remember("run", undefined, sessionStorage);
}
