// The operations that look at the past. Each opens a watched replay, and the store remembers what it saw.
import { readFile } from "node:fs/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import type { FileRef } from "../../protocol/history.ts";
import type { Arguments, Results } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import type { Choice } from "../observe/choice.ts";
import { type Past, withPast } from "../observe/past.ts";
import { traceCalls } from "../observe/views/calls.ts";
import { findCrash } from "../observe/views/crash.ts";
import { findLastWrite } from "../observe/views/last-write.ts";
import { capturePackets } from "../observe/views/packets.ts";
import { readStacks } from "../observe/views/stacks.ts";
import { traceSyscalls } from "../observe/views/syscalls.ts";
import { findWriter } from "../observe/views/writer.ts";
import type { Engine } from "../replay/travel.ts";
import type { Store } from "../store/database.ts";
import { findStoredFile, rememberFile, type StoredFile } from "../store/files.ts";
import { type Moment, passesThrough, requireMoment } from "../store/moments.ts";
import { hashId } from "../store/timelines.ts";
import { resolveContainer } from "./commands.ts";
import { openGuestFiles } from "./symbol-files.ts";

/** Raise this when the same history would give another result. */
const VIEWS_VERSION = 1;

/** A stretch of one history. A view of one moment has that moment at both ends. */
export interface Span {
  start: Moment;
  end: Moment;
}

export interface View<Result> {
  /** What the progress line says. It also tells the views apart in the store. */
  label: string;
  span: Span;
  /** All else that the result depends on. */
  request: unknown;
  look(past: Past): Promise<Result>;
}

export function requireSpan(store: Store, { from, to }: { from: string; to: string }): Span {
  const [start, end] = [requireMoment(store, from), requireMoment(store, to)];
  if (passesThrough(end, start.timeline.key, start.step)) return { start, end };
  const times = `${(start.ns / 1e9).toFixed(3)} s and ${(end.ns / 1e9).toFixed(3)} s`;
  throw new MultiverseError(
    "input",
    passesThrough(start, end.timeline.key, end.step)
      ? `\`from\` comes after \`to\`: they are at ${times}. Swap them.`
      : `\`from\` and \`to\`, at ${times}, are moments of two different histories. Take \`from\` from the past of ` +
          "`to`, as with to.rewind(Time.seconds(1)).",
  );
}

function requireInstant(store: Store, id: string): Span {
  const moment = requireMoment(store, id);
  return { start: moment, end: moment };
}

export function resolveChoice(store: Store, { end }: Span, { container, pid }: Choice): Choice {
  return { container: resolveContainer(store, end, container ?? null) ?? undefined, pid };
}

/** Gives the file that a view makes, from the store if it was made before. */
function rememberView(engine: Engine, view: View<Buffer[]>, task: Task): Promise<StoredFile> {
  const { label, span, request, look } = view;
  const { start, end } = span;
  const key = hashId(label, VIEWS_VERSION, start.step, end.timeline.id, end.step, request);
  const progress: Task["progress"] = (report) =>
    task.progress(report.label === "Replaying" ? { ...report, label } : report);
  return rememberFile(engine.store, { key, multiverse: end.timeline.multiverse }, async function* () {
    const files = openGuestFiles(engine, end, task);
    yield Buffer.concat(await withPast({ engine, start, end, files, task: { ...task, progress } }, look));
  });
}

function rememberJson(engine: Engine, view: View<unknown>, task: Task): Promise<StoredFile> {
  const look = async (past: Past): Promise<Buffer[]> => [
    Buffer.from(JSON.stringify((await view.look(past)) ?? null)),
  ];
  return rememberView(engine, { ...view, look }, task);
}

/** Gives what a view sees, with null for undefined. */
export async function readView<Result>(
  engine: Engine,
  view: View<Result | undefined>,
  task: Task,
): Promise<Result> {
  const { id } = await rememberJson(engine, view, task);
  return JSON.parse(await readFile(findStoredFile(engine.store, id), "utf8"));
}

type Handler<Name extends keyof Results> = (args: Arguments<Name>, task: Task) => Promise<Results[Name]>;
type ViewName =
  | "read_stacks"
  | "find_writer"
  | "find_crash"
  | "trace_calls"
  | "trace_syscalls"
  | "find_last_write"
  | "capture_packets";

export function createPastHandlers(engine: Engine): { [Name in ViewName]: Handler<Name> } {
  const { store } = engine;

  /** Makes a view whose request is its operation's arguments, with the container's own name. */
  function describe<Request extends Choice, Result>(
    label: string,
    span: Span,
    given: Request,
    look: (past: Past, request: Request) => Promise<Result>,
  ): View<Result> {
    const request = { ...given, ...resolveChoice(store, span, given) };
    return { label, span, request, look: (past) => look(past, request) };
  }

  const trace = async (view: View<unknown>, task: Task): Promise<FileRef> => ({
    ...(await rememberJson(engine, view, task)),
    name: "trace.json",
  });

  return {
    read_stacks: ({ moment, ...args }, task) =>
      readView(engine, describe("Reading stacks", requireInstant(store, moment), args, readStacks), task),
    find_writer: ({ moment, ...args }, task) =>
      readView(engine, describe("Finding the writer", requireInstant(store, moment), args, findWriter), task),
    find_crash: ({ moment, ...args }, task) =>
      readView(engine, describe("Finding the crash", requireInstant(store, moment), args, findCrash), task),
    find_last_write: ({ moment, ...args }, task) =>
      trace(describe("Searching for the write", requireInstant(store, moment), args, findLastWrite), task),
    trace_calls: ({ from, to, ...args }, task) =>
      trace(describe("Tracing calls", requireSpan(store, { from, to }), args, traceCalls), task),
    trace_syscalls: ({ from, to, ...args }, task) =>
      trace(describe("Tracing system calls", requireSpan(store, { from, to }), args, traceSyscalls), task),
    async capture_packets({ from, to, ...args }, task) {
      const view = describe("Capturing packets", requireSpan(store, { from, to }), args, capturePackets);
      return { ...(await rememberView(engine, view, task)), name: "packets.pcap" };
    },
  };
}
