/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";
import type { HistoryEvent } from "../protocol/history.ts";
import { findColor } from "./colors.ts";
import { describeEvent } from "./events.ts";
import { formatLine } from "./format.ts";
import { describeCaller } from "./stacks.ts";

interface Props {
  event: HistoryEvent;
  /** Whether to show the column that says where the event came from. */
  hasOrigin: boolean;
  /** Draws the event's text, which the page and an export shorten in different ways. */
  children(text: string): ComponentChildren;
}

/** The inside of one line of a log: the event's time, origin and text. */
export function EventColumns({ event, hasOrigin, children }: Props): JSX.Element {
  const { origin, text, tone } = describeEvent(event);
  return (
    <>
      <span class="time" title={event.moment.id}>
        {event.moment.vtime.toFixed(3)}
      </span>
      {hasOrigin && (
        <span class="origin" style={{ color: findColor(origin) }} title={origin}>
          {formatLine(origin)}
        </span>
      )}
      <span class={`text ${tone}`}>
        {children(text)}
        {event.kind === "trace" && <span class="caller">{describeCaller(event)}</span>}
      </span>
    </>
  );
}
