import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { useSize } from "../../widgets/hooks.ts";

/** The height of every row, in pixels. */
export const ROW_HEIGHT = 20;

/**
 * The greatest height of the scrolled element, in pixels. Firefox ignores heights above 17 million, which is less
 * than a million rows need.
 */
const MAX_HEIGHT = 4_000_000;

export interface Rows {
  first: number;
  last: number;
}

interface Props {
  label: string;
  count: number;
  /** The row to bring into view. Pass a new object to scroll again, even to the same row. */
  reveal?: { row: number };
  /** The row that the arrow keys move from. */
  cursor?: number;
  onCursor(row: number): void;
  children(rows: Rows): ComponentChildren;
}

/**
 * A list that draws only the rows in view. A list taller than `MAX_HEIGHT` is scaled down for the scrollbar, so one
 * pixel of scrolling can skip rows. The true position is therefore kept in state, and the wheel and the keys move
 * that position directly.
 */
export function VirtualList({ label, count, reveal, cursor, onCursor, children }: Props): JSX.Element {
  const scroller = useRef<HTMLDivElement>(null);
  const ownScrollTop = useRef(0);
  const { height } = useSize(scroller);
  const [wantedTop, setTop] = useState(0);

  const fullHeight = count * ROW_HEIGHT;
  const range = Math.max(fullHeight - height, 0);
  const barRange = Math.max(Math.min(fullHeight, MAX_HEIGHT) - height, 1);
  const top = Math.min(wantedTop, range);
  const latestTop = useRef(top);
  latestTop.current = top;

  function moveTo(wanted: number): void {
    const element = scroller.current as HTMLElement;
    latestTop.current = Math.min(Math.max(wanted, 0), range);
    element.scrollTop = range && (latestTop.current * barRange) / range;
    ownScrollTop.current = element.scrollTop;
    setTop(latestTop.current);
  }

  function onScroll(): void {
    const { scrollTop, clientHeight } = scroller.current as HTMLElement;
    if (scrollTop === ownScrollTop.current || clientHeight === 0) return;
    ownScrollTop.current = scrollTop;
    setTop(scrollTop >= barRange - 1 ? range : Math.round((scrollTop * range) / barRange));
  }

  function onWheel(event: WheelEvent): void {
    const delta = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_LINE ? ROW_HEIGHT : 1);
    const isAtEnd = delta < 0 ? top === 0 : top === range;
    if (fullHeight <= MAX_HEIGHT || isAtEnd || event.ctrlKey) return;
    event.preventDefault();
    moveTo(latestTop.current + delta);
  }

  function keepInView(row: number): void {
    moveTo(Math.min(Math.max(top, (row + 1) * ROW_HEIGHT - height), row * ROW_HEIGHT));
  }

  function onKeyDown(event: KeyboardEvent): void {
    const page = Math.max(Math.floor(height / ROW_HEIGHT) - 1, 1);
    const by = { ArrowUp: -1, ArrowDown: 1, PageUp: -page, PageDown: page, Home: -count, End: count }[
      event.key
    ];
    if (by === undefined) return;
    event.preventDefault();
    const row = Math.min(Math.max((cursor ?? Math.ceil(top / ROW_HEIGHT) - 1) + by, 0), count - 1);
    keepInView(row);
    onCursor(row);
  }

  const revealed = useRef({ reveal, count: 0 });
  useLayoutEffect(() => {
    if (height === 0) return;
    const y = (reveal?.row ?? 0) * ROW_HEIGHT;
    // A list that has only grown stays where the user scrolled it.
    const last = revealed.current;
    const hasOnlyGrown = reveal === last.reveal && count > last.count && (reveal?.row ?? 0) < last.count;
    revealed.current = { reveal, count };
    const isHidden = reveal && !hasOnlyGrown && (y < top || y + ROW_HEIGHT > top + height);
    moveTo(isHidden ? y - Math.floor(height / 2 / ROW_HEIGHT) * ROW_HEIGHT : top);
  }, [reveal, count, height > 0]);
  // Details opening below the list must not cover the row that opened them.
  useLayoutEffect(() => void (cursor !== undefined && height > 0 && keepInView(cursor)), [height]);

  const first = Math.floor(top / ROW_HEIGHT);
  const last = Math.min(Math.ceil((top + height) / ROW_HEIGHT), count - 1);
  return (
    <div
      class="virtual"
      ref={scroller}
      role="listbox"
      aria-label={label}
      tabIndex={0}
      onScroll={onScroll}
      onWheel={onWheel}
      onKeyDown={onKeyDown}
    >
      <div style={{ height: `${Math.min(fullHeight, MAX_HEIGHT)}px` }}>
        <div class="window" style={{ height: `${Math.min(height, fullHeight)}px` }}>
          <div style={{ translate: `0 ${first * ROW_HEIGHT - top}px` }}>
            {height > 0 && children({ first, last })}
          </div>
        </div>
      </div>
    </div>
  );
}

export function listRows({ first, last }: Rows): number[] {
  return Array.from({ length: Math.max(last - first + 1, 0) }, (_, index) => first + index);
}
