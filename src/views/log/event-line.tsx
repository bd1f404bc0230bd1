import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { ColoredText } from "../../../display/colored-text.tsx";
import { EventColumns } from "../../../display/event-columns.tsx";
import { describeEvent, findJson } from "../../../display/events.ts";
import { formatLine, formatTime } from "../../../display/format.ts";
import { findFrames } from "../../../display/stacks.ts";
import { Frames } from "../../../display/threads.tsx";
import type { HistoryEvent, MomentRef } from "../../../protocol/history.ts";
import { Button } from "../../widgets/button.tsx";
import { JsonTree } from "../../widgets/json-tree.tsx";
import { MomentActions } from "../moment/actions.tsx";
import { hasWriter, Writer } from "../stacks/writer.tsx";

/** How many characters of an event a row holds, which is more than fit on any screen. The details show the rest. */
const MAX_ROW_CHARACTERS = 600;

interface LineProps {
  /** The row's event. Undefined while the event loads. */
  event: HistoryEvent | undefined;
  search: string;
  isSelected: boolean;
  class?: string;
  onClick(): void;
}

export function EventLine({ event, search, isSelected, class: extra = "", onClick }: LineProps): JSX.Element {
  if (!event) return <div class="line loading" />;
  return (
    // biome-ignore lint/a11y/useKeyWithClickEvents: the list handles the keys
    // biome-ignore lint/a11y/useFocusableInteractive: the list keeps the focus, since rows come and go
    <div class={`line ${extra}`} role="option" aria-selected={isSelected} onClick={onClick}>
      <EventColumns event={event} hasOrigin>
        {(text) => (
          <ColoredText text={text.slice(0, MAX_ROW_CHARACTERS).replaceAll("\n", "\u21b5")} search={search} />
        )}
      </EventColumns>
    </div>
  );
}

interface DetailProps {
  event: HistoryEvent;
  /** The end of the event's history. When unset, the details have no buttons for the event's moment. */
  tip?: MomentRef;
  onClose(): void;
}

export function EventDetails({ event, tip, onClose }: DetailProps): JSX.Element {
  const { moment, source, output_text } = event;
  const element = useRef<HTMLElement>(null);
  useEffect(() => void element.current?.scrollIntoView({ block: "nearest" }), []);
  // The stack stays open from one line to the next, so that the arrow keys walk through the writers.
  const [showsWriter, setShowsWriter] = useState(false);
  const frames = findFrames(event);
  const { frames: _, ...otherFields } = event.fields ?? {};
  const json = event.kind === "trace" ? otherFields : findJson(event);
  const stream = source.stream && { info: "stdout", error: "stderr" }[source.stream];
  return (
    <section class="details" ref={element} aria-label="Selected event">
      <div class="card-head">
        <b>{formatTime(moment.vtime)}</b>
        <span class="fill muted">
          {formatLine([describeEvent(event).origin, source.path ?? stream].filter(Boolean).join(" · "))}
        </span>
        {hasWriter(event) && (
          <Button
            icon="stack"
            title="Show the stack that wrote this line"
            aria-pressed={showsWriter}
            onClick={() => setShowsWriter(!showsWriter)}
          >
            Stack
          </Button>
        )}
        {tip && <MomentActions point={{ moment, tip }} where={source.container} />}
        <Button icon="close" title="Close the details" onClick={onClose} />
      </div>
      <div class="details-body">
        {output_text !== undefined && (
          <pre>
            <ColoredText text={output_text} />
          </pre>
        )}
        {showsWriter && hasWriter(event) && <Writer event={event} />}
        {frames && <Frames frames={frames} />}
        {json && <JsonTree value={json} open={event.kind === "trace" ? 0 : 1} />}
      </div>
    </section>
  );
}
