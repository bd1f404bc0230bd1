import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { parseAnsi } from "../../../display/ansi.ts";
import { ColoredText } from "../../../display/colored-text.tsx";
import { EventColumns } from "../../../display/event-columns.tsx";
import { describeEvent, readRange } from "../../../display/events.ts";
import { formatCount } from "../../../display/format.ts";
import type { HistoryEvent } from "../../../protocol/history.ts";
import { compareWords, isAlike, type Piece, type Side } from "../../state/log/difference.ts";
import { Button } from "../../widgets/button.tsx";
import { useLoaded } from "../../widgets/hooks.ts";
import { Failed } from "../../widgets/states.tsx";

/** Wrapped rows differ in height, so they are drawn a page at a time rather than in a virtual list. */
const PAGE_ROWS = 150;
/** How many rows before the first difference its page begins. */
const CONTEXT_ROWS = 30;
/** How many characters of an event a row holds. The details show the rest. */
const MAX_ROW_CHARACTERS = 600;

export interface Picked {
  side: number;
  event: HistoryEvent;
}

interface Props {
  sides: Side[];
  /** The first row in which the sides differ. Undefined when they are alike. */
  first: number | undefined;
  search: string;
  picked?: Picked;
  onPick(picked: Picked): void;
}

function toPlainText(event: HistoryEvent): string {
  const spans = parseAnsi(describeEvent(event).text.slice(0, MAX_ROW_CHARACTERS));
  return spans.map(({ text }) => text).join("");
}

function Words({ pieces, search }: { pieces: Piece[]; search: string }): JSX.Element {
  return (
    <>
      {pieces.map(({ text, differs }, index) => (
        <span key={index} class={differs ? "changed" : undefined}>
          <ColoredText text={text} search={search} />
        </span>
      ))}
    </>
  );
}

/** Two logs side by side, opened at their first difference. Give it a new `key` to go there again. */
export function Pairs({ sides, first, search, picked, onPick }: Props): JSX.Element {
  const count = Math.max(...sides.map(({ total }) => total));
  const [start, setStart] = useState(Math.max((first ?? count) - CONTEXT_ROWS, 0));
  const { value, failure, retry } = useLoaded(String(start), async () => {
    const read = (side: Side) => readRange(side.read, start, Math.min(PAGE_ROWS, side.total - start));
    return { start, events: await Promise.all(sides.map(read)) };
  });
  const list = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const difference = list.current?.querySelector<HTMLElement>(".first");
    list.current?.scrollTo(0, difference ? difference.offsetTop - list.current.clientHeight / 3 : 0);
  }, [value]);
  if (failure) return <Failed failure={failure} retry={retry} />;

  function renderPair(row: number, events: (HistoryEvent | undefined)[]): JSX.Element {
    const [left, right] = events;
    const differs = first !== undefined && row >= first && !isAlike(left, right);
    const words = differs && left && right && compareWords(toPlainText(left), toPlainText(right));
    return (
      <div key={row} class={`pair ${differs ? "differs" : ""} ${row === first ? "first" : ""}`}>
        {events.map((event, side) =>
          event ? (
            <button
              key={side}
              type="button"
              class="line"
              aria-pressed={picked?.side === side && picked.event.index === event.index}
              onClick={() => onPick({ side, event })}
            >
              <EventColumns event={event} hasOrigin>
                {(text) =>
                  words ? (
                    <Words pieces={words[side]} search={search} />
                  ) : (
                    <ColoredText text={text.slice(0, MAX_ROW_CHARACTERS)} search={search} />
                  )
                }
              </EventColumns>
            </button>
          ) : (
            <div key={side} class="line ended muted">
              {row === sides[side].total && "This branch ends here."}
            </div>
          ),
        )}
      </div>
    );
  }

  const later = count - start - PAGE_ROWS;
  const rows = Array.from(
    { length: value ? Math.min(PAGE_ROWS, count - value.start) : 0 },
    (_, index) => index,
  );
  return (
    <div class="pairs" ref={list}>
      {start > 0 && (
        <Button onClick={() => setStart(Math.max(start - PAGE_ROWS, 0))}>
          {formatCount(start, "earlier row")}
        </Button>
      )}
      {value &&
        rows.map((index) =>
          renderPair(
            value.start + index,
            value.events.map((events) => events[index]),
          ),
        )}
      {later > 0 && (
        <Button onClick={() => setStart(start + PAGE_ROWS)}>{formatCount(later, "later row")}</Button>
      )}
    </div>
  );
}
