/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";
import { Card } from "../card.tsx";
import { findColor } from "../colors.ts";
import { describeEvent } from "../events.ts";
import { formatLine, formatTime } from "../format.ts";
import { countThreads, findFrames, formatFrame, formatThreads } from "../stacks.ts";
import { Frames, Threads } from "../threads.tsx";
import type { OutputKind, OutputOf, OutputView } from "./view.ts";

interface Props<Kind extends OutputKind> {
  output: OutputOf<Kind>;
  /** The buttons at the end of the head. By default there are none. */
  actions?: ComponentChildren;
  /** Draws the threads. By default all of them are drawn at once. */
  children?: ComponentChildren;
}

export function StacksCard({ output: { moment, threads }, actions, children }: Props<"stacks">): JSX.Element {
  const head = (
    <>
      <b>{countThreads(threads)}</b>
      <span class="fill muted">at {formatTime(moment.vtime)}</span>
      {actions}
    </>
  );
  return (
    <Card head={head}>
      {threads.length > 0 && <div class="scroll tall">{children ?? <Threads threads={threads} />}</div>}
    </Card>
  );
}

function describeAuthor({ event }: OutputOf<"trace">): string {
  return `pid ${event.fields?.pid}, thread ${event.fields?.tid}, at ${formatTime(event.moment.vtime)}`;
}

/** One call, system call or write, with its stack. */
export function TraceCard({ output, actions }: Props<"trace">): JSX.Element {
  const { origin, text } = describeEvent(output.event);
  const frames = findFrames(output.event);
  const head = (
    <>
      <b style={{ color: findColor(origin) }}>{formatLine(origin)}</b>
      <span class="fill muted">{describeAuthor(output)}</span>
      {actions}
    </>
  );
  return (
    <Card class="trace" head={head}>
      <pre class="value">{formatLine(text)}</pre>
      {frames && (
        <div class="scroll">
          <Frames frames={frames} />
        </div>
      )}
    </Card>
  );
}

export const stacksView = {
  Card: StacksCard,
  listMoments: ({ moment }) => [moment],
  toLines: ({ threads }) => (threads.length === 0 ? ["no threads"] : formatThreads(threads)),
  toJson: ({ threads }) => threads,
} satisfies OutputView<"stacks">;

export const traceView = {
  Card: TraceCard,
  listMoments: ({ event }) => [event.moment],
  toLines(output) {
    const { origin, text } = describeEvent(output.event);
    const frames = (findFrames(output.event) ?? []).map((frame) => `    ${formatFrame(frame)}`);
    return [formatLine(`${origin}, ${describeAuthor(output)}: ${text}`), ...frames];
  },
  toJson: ({ value }) => value,
} satisfies OutputView<"trace">;
