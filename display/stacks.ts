// Puts threads in the order in which a reader wants them, and words what they are doing.
import type { HistoryEvent } from "../protocol/history.ts";
import type { Frame, ThreadStack } from "../protocol/past.ts";
import { formatCount, formatLine } from "./format.ts";

/** Threads of one process that are doing the same thing, as the idle threads of a pool are. */
export type ThreadGroup = [ThreadStack, ...ThreadStack[]];

export interface ProcessStacks {
  container: string;
  pid: number;
  groups: ThreadGroup[];
}

/** Gives the frames that a traced event carries. A notebook may have put anything in that field. */
export function findFrames({ kind, fields }: HistoryEvent): Frame[] | undefined {
  const frames = kind === "trace" ? fields?.frames : undefined;
  const areFrames = Array.isArray(frames) && frames.every((frame) => typeof frame?.function === "string");
  return areFrames && frames.length > 0 ? frames : undefined;
}

/** Where a frame's code is: its file's name and line, or else its program or library. */
export function describeLocation({ function: name, file, line, module = "" }: Frame): string {
  if (file) return formatLine(`${file.replace(/.*\//, "")}${line ? `:${line}` : ""}`);
  return name.startsWith(`${module}+`) ? "" : formatLine(module);
}

export const isInLibrary = ({ module = "" }: Frame): boolean => /\.so(?:\.|$)/.test(module);

/** The innermost frame that is likely to be the user's own code. */
export function findOwnFrame(frames: Frame[]): Frame | undefined {
  return frames.find(({ file }) => file) ?? frames.find((frame) => !isInLibrary(frame)) ?? frames[0];
}

export function formatFrame(frame: Frame): string {
  const location = describeLocation(frame);
  return formatLine(frame.function) + (location && ` (${location})`);
}

/** Says in a few words who made a traced event: its thread, and the nearest frame of the program. */
export function describeCaller(event: HistoryEvent): string {
  const frames = findFrames(event)?.slice(event.source.name === "calls" ? 1 : 0) ?? [];
  const frame = findOwnFrame(frames);
  const tid = event.fields?.tid;
  return [typeof tid === "number" && `thread ${tid}`, frame && `from ${formatFrame(frame)}`]
    .filter(Boolean)
    .join(" ");
}

export function nameThread({ tid, goroutine }: ThreadStack): string {
  return goroutine === undefined ? `thread ${tid}` : `goroutine ${goroutine}`;
}

export function nameGroup(group: ThreadGroup): string {
  if (group.length === 1) return nameThread(group[0]);
  return formatCount(group.length, group[0].goroutine === undefined ? "thread" : "goroutine");
}

export function describeState({ state, syscall }: ThreadStack): string {
  return syscall ? `${state} in ${formatLine(syscall)}` : state;
}

/** Says which lock the thread waits for, and who holds it. Undefined if it waits for none. */
export function describeWait({ waits_for, pid, container }: ThreadStack): string | undefined {
  if (!waits_for) return undefined;
  const { lock, holder } = waits_for;
  if (!holder || lock.startsWith("exit of"))
    return `waits for ${formatLine(lock.replace(/^exit/, "the exit"))}`;
  const where = "container" in holder && holder.container !== container ? holder.container : undefined;
  const parts = [
    holder.tid !== null && `thread ${holder.tid}`,
    (holder.tid === null || holder.pid !== pid || where) &&
      `process ${holder.pid}${where ? ` in ${where}` : ""}`,
  ];
  return formatLine(`waits for ${lock}, held by ${parts.filter(Boolean).join(" of ")}`);
}

export const isDeadlocked = (thread: ThreadStack): boolean => thread.waits_for?.deadlocked === true;

/** Lower ranks come first: threads in a deadlock, then those that run or wait for a lock, and last the idle. */
export function rankThread(thread: ThreadStack): number {
  if (isDeadlocked(thread)) return 0;
  return thread.waits_for || thread.state === "running" || thread.state === "uninterruptible" ? 1 : 2;
}

function groupBy(threads: ThreadStack[], toKey: (thread: ThreadStack) => unknown): ThreadGroup[] {
  const groups = new Map<string, ThreadGroup>();
  for (const thread of threads) {
    const key = JSON.stringify(toKey(thread));
    if (!groups.get(key)?.push(thread)) groups.set(key, [thread]);
  }
  return [...groups.values()];
}

/** A process with a deadlock comes first, and the others keep their order. */
export function groupThreads(threads: ThreadStack[]): ProcessStacks[] {
  return groupBy(threads, ({ container, pid }) => [container, pid])
    .sort((a, b) => Number(b.some(isDeadlocked)) - Number(a.some(isDeadlocked)))
    .map((own) => ({
      container: own[0].container,
      pid: own[0].pid,
      groups: groupBy(own, (thread) => [describeState(thread), thread.waits_for, thread.frames]).sort(
        (a, b) => rankThread(a[0]) - rankThread(b[0]),
      ),
    }));
}

export function countThreads(threads: ThreadStack[]): string {
  const goroutines = threads.filter(({ goroutine }) => goroutine !== undefined).length;
  const parts = [
    (goroutines === 0 || goroutines < threads.length) && formatCount(threads.length - goroutines, "thread"),
    goroutines > 0 && formatCount(goroutines, "goroutine"),
  ];
  return parts.filter(Boolean).join(" and ");
}

/** Writes threads as lines of text, in their own order and each by itself, so that the text can be searched. */
export function formatThreads(threads: ThreadStack[]): string[] {
  return threads.flatMap((thread, index) => {
    const wait = describeWait(thread);
    return [
      ...(index > 0 ? [""] : []),
      formatLine(`${thread.container}, pid ${thread.pid}, ${nameThread(thread)} (${thread.name}): `) +
        describeState(thread),
      ...(wait ? [`  ${isDeadlocked(thread) ? "DEADLOCK: " : ""}${wait}`] : []),
      ...thread.frames.map((frame) => `    ${formatFrame(frame)}`),
    ];
  });
}
