import type { Terminal } from "@xterm/xterm";
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { parseAnsi, toAnsi } from "../../../display/ansi.ts";
import type { HistoryEvent } from "../../../protocol/history.ts";
import { useHasAppeared, useSize } from "../../widgets/hooks.ts";
import { openScreen, type Screen } from "./xterm.ts";

const MAX_ROWS = 16;
const SCROLLBACK_LINES = 10_000;
/** The estimated height of a row, used until xterm has measured the real height. */
const ROW_PIXELS = 18;
/** Empties the screen, and hides the cursor. */
const RESET = "\x1bc\x1b[?25l";

function toText(events: HistoryEvent[]): string {
  const width = events.at(-1)?.moment.vtime.toFixed(3).length ?? 0;
  const lines = events.map(({ moment, source, output_text = "" }) => {
    const time = { text: `${moment.vtime.toFixed(3).padStart(width)}  `, style: { color: 8 } };
    const base = source.stream === "error" ? 1 : undefined;
    const spans = parseAnsi(output_text).map(({ text, style }) => ({
      text,
      style: { ...style, color: style.color ?? base },
    }));
    // Tabs are expanded here, because xterm would count the timestamp's columns towards the tab stops.
    let column = 0;
    for (const span of spans) {
      span.text = span.text.replace(/[^\t]+|\t/g, (piece) => {
        const text = piece === "\t" ? " ".repeat(8 - (column % 8)) : piece;
        column += text.length;
        return text;
      });
    }
    return toAnsi([time, ...spans]);
  });
  return RESET + lines.join("\r\n");
}

function fitRows(terminal: Terminal, fromTop: boolean): void {
  const { baseY, cursorY } = terminal.buffer.active;
  terminal.resize(terminal.cols, Math.min(baseY + cursorY + 1, MAX_ROWS));
  if (fromTop) terminal.scrollToTop();
}

/** Shows a command's output in a read-only xterm. Colours are the only escapes that reach the xterm. */
export function Transcript({ events, fromTop }: { events: HistoryEvent[]; fromTop: boolean }): JSX.Element {
  const element = useRef<HTMLDivElement>(null);
  const hasAppeared = useHasAppeared(element);
  const { width } = useSize(element);
  const [height, setHeight] = useState<number>();

  // The xterm outlives a change of the events, which for a running command comes several times a second.
  const screen = useRef<Screen>(null);
  useEffect(() => () => screen.current?.dispose(), []);
  useEffect(() => {
    if (!hasAppeared || width === 0) return;
    screen.current ??= openScreen(element.current as HTMLElement, {
      disableStdin: true,
      cursorInactiveStyle: "none",
      scrollback: SCROLLBACK_LINES,
    });
    const { terminal, fit } = screen.current;
    let isOutdated = false;
    // The xterm ignores every key, so that Tab moves the focus and Ctrl+C copies.
    terminal.attachCustomKeyEventHandler(() => false);
    terminal.resize(fit.proposeDimensions()?.cols ?? terminal.cols, Math.min(events.length, MAX_ROWS));
    terminal.write(toText(events), () => {
      if (isOutdated) return;
      fitRows(terminal, fromTop);
      setHeight(terminal.element?.offsetHeight);
    });
    return () => {
      isOutdated = true;
    };
  }, [hasAppeared, width, events]);

  return (
    <div
      class="transcript"
      ref={element}
      style={{ height: `${height ?? Math.min(events.length, MAX_ROWS) * ROW_PIXELS}px` }}
    />
  );
}
