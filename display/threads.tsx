/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { JSX } from "preact";
import type { Frame, ThreadStack } from "../protocol/past.ts";
import { findColor } from "./colors.ts";
import { formatCount, formatLine } from "./format.ts";
import {
  describeLocation,
  describeState,
  describeWait,
  findOwnFrame,
  groupThreads,
  isDeadlocked,
  isInLibrary,
  nameGroup,
  nameThread,
  rankThread,
  type ThreadGroup,
} from "./stacks.ts";

/** With at most this many distinct stacks, all are open at first. With more, only the busy ones are. */
const FEW_GROUPS = 6;
/** How many threads of a group its tooltip names. */
const MAX_NAMED = 30;

/** A stack, innermost frame first. */
export function Frames({ frames }: { frames: Frame[] }): JSX.Element {
  return (
    <ol class="frames">
      {frames.map((frame, depth) => (
        <li key={depth} class={frame.file ? "has-source" : isInLibrary(frame) ? "library" : undefined}>
          <span class="function">{formatLine(frame.function)}</span>
          <span class="location" title={frame.file ? formatLine(frame.file) : undefined}>
            {describeLocation(frame)}
          </span>
        </li>
      ))}
    </ol>
  );
}

function Thread({
  group,
  isOpen,
  children,
}: {
  group: ThreadGroup;
  isOpen: boolean;
  children?: JSX.Element;
}): JSX.Element {
  const [thread] = group;
  const { name, state, frames, kernel_frames = [] } = thread;
  const wait = describeWait(thread);
  const tone = isDeadlocked(thread) ? "bad" : state === "running" ? "good" : wait ? "modified" : "";
  return (
    <details class={`thread ${isDeadlocked(thread) ? "deadlocked" : ""}`} open={isOpen}>
      <summary>
        <b title={group.slice(0, MAX_NAMED).map(nameThread).join(", ")}>{nameGroup(group)}</b>
        <span class="name muted">{group.every((other) => other.name === name) && formatLine(name)}</span>
        <code class="fill muted">{formatLine(findOwnFrame(frames)?.function ?? "")}</code>
        <span class={`badge ${tone}`}>{isDeadlocked(thread) ? "deadlocked" : describeState(thread)}</span>
        {children}
      </summary>
      {wait && <div class="wait">{wait}</div>}
      {kernel_frames.length > 0 && (
        <details class="kernel">
          <summary>{formatCount(kernel_frames.length, "frame")} in the kernel</summary>
          <Frames frames={kernel_frames} />
        </details>
      )}
      {frames.length > 0 ? (
        <Frames frames={frames} />
      ) : (
        <div class="frames muted">No frame could be read.</div>
      )}
    </details>
  );
}

interface Props {
  threads: ThreadStack[];
  /** How many distinct stacks to draw. By default all are drawn. */
  limit?: number;
  /** Draws what follows the list, given how many stacks the limit left out. */
  renderRest?(count: number): JSX.Element;
  /** Draws a button for a thread. By default there is none. */
  renderAction?(thread: ThreadStack): JSX.Element;
}

/** Threads by process, with those that are doing the same thing drawn once. It works without scripts. */
export function Threads({
  threads,
  limit = Number.POSITIVE_INFINITY,
  renderRest,
  renderAction,
}: Props): JSX.Element {
  const processes = groupThreads(threads);
  const groups = processes.flatMap((process) => process.groups);
  const shown = new Set(groups.slice(0, limit));
  const stuck = threads.filter(isDeadlocked);
  return (
    <div class="threads">
      {stuck.length > 0 && (
        <div class="deadlock">
          <b>Deadlock.</b>{" "}
          {stuck.length === 1
            ? "A thread waits for a lock that it holds."
            : `${stuck.length} threads wait for each other's locks.`}
        </div>
      )}
      {processes
        .filter((process) => shown.has(process.groups[0]))
        .map(({ container, pid, groups: own }) => (
          <section key={`${container} ${pid}`}>
            <h3>
              <span style={{ color: findColor(container) }}>{formatLine(container)}</span>
              <span class="muted">pid {pid}</span>
            </h3>
            {own
              .filter((group) => shown.has(group))
              .map((group) => (
                <Thread
                  key={nameThread(group[0])}
                  group={group}
                  isOpen={groups.length <= FEW_GROUPS || rankThread(group[0]) < 2}
                >
                  {renderAction?.(group[0])}
                </Thread>
              ))}
          </section>
        ))}
      {groups.length > shown.size && renderRest?.(groups.length - shown.size)}
    </div>
  );
}
