import "./log.css";
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { formatCount, formatTime } from "../../../display/format.ts";
import type { HistoryEvent, MomentRef } from "../../../protocol/history.ts";
import type { EventQuery } from "../../../protocol/operations.ts";
import { call } from "../../connection/operations.ts";
import type { Pager } from "../../state/log/pager.ts";
import { type Point, select } from "../../state/selection.ts";
import { type Loaded, useLoaded, useSettled } from "../../widgets/hooks.ts";
import { Empty, Failed, Waiting } from "../../widgets/states.tsx";
import { EventDetails, EventLine } from "./event-line.tsx";
import { useFilters } from "./filters.tsx";
import { openPager, useRows } from "./use-pager.ts";
import { listRows, ROW_HEIGHT, type Rows, VirtualList } from "./virtual-list.tsx";

/** The most rows that a log in a cell shows without scrolling. */
const INLINE_ROWS = 16;
const SCRUB_PAUSE_MS = 40;

interface Props {
  query: EventQuery;
  /** The end of the history that the query reads. */
  tip: MomentRef;
  /** The selection that the panel's log scrolls to. Unset for a log in a cell. */
  follows?: Point;
}

interface RowsProps {
  pager: Pager;
  rows: Rows;
  search: string;
  /** The selected moment. Later events are dimmed; when unset, no event is. */
  now?: MomentRef;
  cursor?: number;
  onPick(row: number): void;
}

function EventRows({ pager, rows, search, now, cursor, onPick }: RowsProps): JSX.Element {
  const failure = useRows(pager, rows);
  if (failure) return <div class="failure">{failure.message}</div>;
  const isLater = (event?: HistoryEvent): boolean => !!event && !!now && event.moment.step > now.step;
  return (
    <>
      {listRows(rows).map((row) => {
        const event = pager.get(row);
        const before = pager.get(row - 1);
        const isNext = isLater(event) && (row === 0 || (before && !isLater(before)));
        const timeClasses = `${isLater(event) ? "later" : ""} ${isNext ? "next" : ""}`;
        return (
          <EventLine
            key={row}
            event={event}
            search={search}
            isSelected={row === cursor}
            class={timeClasses}
            onClick={() => onPick(row)}
          />
        );
      })}
    </>
  );
}

/** Names a log in a way that stays the same while the log grows. */
function identify({ of, filters }: EventQuery, tip: MomentRef): string {
  return JSON.stringify(["kept" in of ? of.kept : tip.input_hash, filters]);
}

/** Gives the row to scroll to: the last row at or before the selected moment. */
function useFollowedRow(
  query: EventQuery,
  log: string,
  follows: Point | undefined,
): { row: number } | undefined {
  const moment = useSettled(follows?.moment.id ?? "", SCRUB_PAUSE_MS);
  const lastLog = useRef("");
  const { value } = useLoaded(JSON.stringify([log, moment]), async () => {
    if (!moment || (follows?.isFromLog && lastLog.current === log)) return undefined;
    lastLog.current = log;
    return { row: Math.max((await call("count_events", { query: { ...query, of: { moment } } })) - 1, 0) };
  });
  return value;
}

export function LogView({ query: whole, tip, follows }: Props): JSX.Element {
  const filters = useFilters();
  const query = filters.narrow(whole);
  const log = identify(query, tip);
  const opened: Loaded<{ log: string; pager: Pager }> = useLoaded(JSON.stringify(query), async () => ({
    log,
    pager: await openPager(query, opened.value?.log === log ? opened.value.pager : undefined),
  }));
  const { failure, retry } = opened;
  const pager = opened.value?.pager;
  const isLoading = opened.isLoading && opened.value?.log !== log;
  const reveal = useFollowedRow(query, log, follows);
  const [picked, setPicked] = useState<{ log: string; row: number; event?: HistoryEvent }>();
  const current = picked?.log === log && picked.row < (pager?.total ?? 0) ? picked : undefined;
  const latestRow = useRef(-1);
  useEffect(() => void (follows && !follows.isFromLog && setPicked(undefined)), [follows]);

  async function pick(row: number): Promise<void> {
    if (!pager) return;
    latestRow.current = row;
    setPicked({ log, row, event: pager.get(row) ?? current?.event });
    if (!pager.get(row)) await pager.want(row, row).catch(() => {});
    const event = pager.get(row);
    if (!event || latestRow.current !== row) return;
    setPicked({ log, row, event });
    select(
      { moment: event.moment, tip: toTip(event), isFromLog: follows !== undefined },
      event.source.container,
    );
  }

  /** Gives the end of the event's history. An event that a notebook computed may lie beyond `tip`, on any history. */
  const toTip = (event: HistoryEvent): MomentRef => (event.moment.step <= tip.step ? tip : event.moment);

  function list(): JSX.Element {
    if (failure) return <Failed failure={failure} retry={retry} />;
    if (!pager) return <Waiting>Reading events</Waiting>;
    if (pager.total === 0 && filters.isActive)
      return (
        <Empty icon="search" title="No event matches">
          Shorten the search or clear a filter.
        </Empty>
      );
    if (pager.total === 0) return <div class="empty">No events up to {formatTime(tip.vtime)}.</div>;
    return (
      <VirtualList label="Events" count={pager.total} reveal={reveal} cursor={current?.row} onCursor={pick}>
        {(rows) => (
          <EventRows
            pager={pager}
            rows={rows}
            search={filters.search}
            now={follows?.moment}
            cursor={current?.row}
            onPick={pick}
          />
        )}
      </VirtualList>
    );
  }

  // Only a long log has filters. Once shown they stay, however few events match them.
  const isLong = useRef(false);
  isLong.current ||= (pager?.total ?? 0) > INLINE_ROWS;
  const isShort = !follows && !isLong.current;
  const height =
    follows || failure || pager?.total === 0
      ? undefined
      : `${Math.min(pager?.total ?? 2, INLINE_ROWS) * ROW_HEIGHT + 8}px`;
  return (
    <div class="column log">
      <div class="toolbar" hidden={isShort}>
        {filters.controls}
        <span class="count muted">{pager && formatCount(pager.total, "event")}</span>
      </div>
      <div class={`column rows ${isLoading ? "loading" : ""}`} style={height && { flex: "none", height }}>
        {list()}
      </div>
      {current?.event && (
        <EventDetails
          event={current.event}
          tip={follows ? undefined : toTip(current.event)}
          onClose={() => setPicked(undefined)}
        />
      )}
    </div>
  );
}
