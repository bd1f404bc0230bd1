/** @jsxRuntime automatic */
/** @jsxImportSource preact */

import { readFile } from "node:fs/promises";
import type { JSX } from "preact";
import { ColoredText } from "../../display/colored-text.tsx";
import { EventColumns } from "../../display/event-columns.tsx";
import { type ReadEvents, readRange } from "../../display/events.ts";
import { formatBytes, formatCount } from "../../display/format.ts";
import type { OutputLoader } from "../../display/outputs/view.ts";
import { findFrames } from "../../display/stacks.ts";
import { Frames } from "../../display/threads.tsx";
import type { HistoryEvent } from "../../protocol/history.ts";
import type { EventQuery } from "../../protocol/operations.ts";
import type { Session } from "../session/session.ts";

/** The most events that an export holds of one log: half from the log's start, and half from its end. */
const MAX_EVENTS = 2000;
const MAX_LINE_CHARACTERS = 10_000;
const MAX_FILE_BYTES = 8 << 20;
const MAX_TOTAL_FILE_BYTES = 32 << 20;
const PLOT_WIDTH_PIXELS = 820;

function renderEventText(text: string): JSX.Element {
  const omitted = text.length - MAX_LINE_CHARACTERS;
  return (
    <>
      <ColoredText text={text.slice(0, MAX_LINE_CHARACTERS)} />
      {omitted > 0 && <span class="note"> … {formatCount(omitted, "character")} left out</span>}
    </>
  );
}

async function loadLog(session: Session, query: EventQuery, hasOrigin: boolean): Promise<JSX.Element> {
  const total = await session.call("count_events", { query });
  if (total === 0) return <div class="gap">{hasOrigin ? "No events" : "No output"}</div>;
  const read: ReadEvents = (offset, limit) => session.call("read_events", { query, offset, limit });
  function renderLine(event: HistoryEvent): JSX.Element {
    const frames = findFrames(event);
    const columns = (
      <EventColumns event={event} hasOrigin={hasOrigin}>
        {renderEventText}
      </EventColumns>
    );
    if (!frames) return <div class="line">{columns}</div>;
    return (
      <details>
        <summary class="line">{columns}</summary>
        <Frames frames={frames} />
      </details>
    );
  }
  const loadLines = async (offset: number, count: number): Promise<JSX.Element[]> =>
    (await readRange(read, offset, count)).map(renderLine);
  if (total <= MAX_EVENTS) return <div class="scroll lines">{await loadLines(0, total)}</div>;
  const half = MAX_EVENTS / 2;
  return (
    <>
      <div class="scroll lines">
        {await loadLines(0, half)}
        <div class="gap">{formatCount(total - MAX_EVENTS, "event")} left out</div>
        {await loadLines(total - half, half)}
      </div>
      <div class="gap">
        An export keeps the first and last {formatCount(half, "event")} of {total.toLocaleString("en")}.
      </div>
    </>
  );
}

/** Makes the loader for one export. All the files that the loader embeds share one limit on their size. */
export function createOutputLoader(session: Session): OutputLoader {
  let embeddedBytes = 0;
  return {
    loadLog: (query, hasOrigin) => loadLog(session, query, hasOrigin),
    readText: ({ id }) => readFile(session.findFile(id), "utf8"),
    async embedFile({ id, size }) {
      if (size > MAX_FILE_BYTES || embeddedBytes + size > MAX_TOTAL_FILE_BYTES) {
        const limits = `${formatBytes(MAX_FILE_BYTES)} each and ${formatBytes(MAX_TOTAL_FILE_BYTES)} in all`;
        return { omission: `Left out: an export holds files of up to ${limits}.` };
      }
      embeddedBytes += size;
      return {
        url: `data:application/octet-stream;base64,${await readFile(session.findFile(id), "base64")}`,
      };
    },
    async drawPlot(output) {
      // These libraries take most of a second to load, and few exports need them.
      const [{ drawPlot }, { parseHTML }] = await Promise.all([
        import("../../display/plot.ts"),
        import("linkedom"),
      ]);
      return drawPlot(output, PLOT_WIDTH_PIXELS, parseHTML("<html></html>").document).outerHTML;
    },
  };
}
