import "./timeline.css";
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { type Point, tab } from "../../state/selection.ts";
import { root } from "../../state/system.ts";
import type { Lane } from "../../state/timeline/lanes.ts";
import { goToMoment, goToTime, moveBy } from "../../state/timeline/scrub.ts";
import { profileBetween, stretch } from "../../state/timeline/stretch.ts";
import { lanes, origin, refreshTree, treeInputs } from "../../state/timeline/tree.ts";
import { useSize } from "../../widgets/hooks.ts";
import { Controls, LABEL_WIDTH, Labels } from "./controls.tsx";
import { gatherMarks, LANE_HEIGHT, LaneView, toY, traceFork } from "./lane-view.tsx";
import { confine, fitSpan, listTicks, type Span, zoom } from "./scale.ts";

/** The room at each end of the lanes, which is enough for half of a tick's label. */
const MARGIN_PIXELS = 26;
const TICK_PIXELS = 75;
const SNAP_PIXELS = 5;
/** A press that begins this near the selected moment's line drags that line. */
const HANDLE_PIXELS = 6;
/** A shorter drag is a click. */
const MIN_DRAG_PIXELS = 8;
/** An arrow key moves the selection by this share of the visible time. */
const KEY_SHARE = 0.01;

/** Lists the times that the notebook has taken an interest in, apart from its start. */
function listLandmarks(rows: Lane[], start: number | undefined): number[] {
  const times = rows.flatMap((lane) => [
    ...(lane.parent === undefined ? [] : [lane.start]),
    ...lane.marks
      .filter(({ type }) => ["name", "command", "terminal", "action", "reseed"].includes(type))
      .map(({ moment }) => moment.vtime),
  ]);
  const isForkedAtStart = rows.some((lane) => lane.parent !== undefined && lane.start === start);
  return times.filter((time) => time !== start || isForkedAtStart);
}

export function Timeline({ point }: { point: Point }): JSX.Element {
  const scroller = useRef<HTMLDivElement>(null);
  const drag = useRef<{ lane: Lane; x: number; isScrubbing: boolean }>(null);
  /** The stretch that is being dragged across, in virtual seconds. */
  const [sweep, setSweep] = useState<Span & { row: number }>();
  const [zoomed, setZoomed] = useState<Span>();
  useEffect(() => void refreshTree(), [treeInputs.value]);

  const rows = lanes.value;
  const findRow = (hash: string): number => rows.findIndex((lane) => lane.hashes.includes(hash));
  const [selected, dotRow] = [findRow(point.tip.input_hash), findRow(point.moment.input_hash)];
  const size = useSize(scroller);
  const [firstRow, setFirstRow] = useState(0);
  const isInView = (row: number): boolean =>
    row >= firstRow - 1 && row <= firstRow + size.height / LANE_HEIGHT + 2;
  const width = Math.max(size.width - LABEL_WIDTH, 4 * MARGIN_PIXELS);
  const whole = {
    from: origin.value,
    to: rows.reduce((most, lane) => Math.max(most, lane.tip.vtime), origin.value + 1),
  };
  const fitted = fitSpan(whole, root.value?.vtime ?? 0, listLandmarks(rows, root.value?.vtime));
  const span = confine(zoomed ?? fitted, whole);
  const isZoomed = span.to - span.from < whole.to - whole.from;
  const secondsPerPixel = (span.to - span.from) / (width - 2 * MARGIN_PIXELS);
  const toX = (vtime: number): number => MARGIN_PIXELS + (vtime - span.from) / secondsPerPixel;
  const findX = ({ clientX }: MouseEvent): number =>
    clientX - (scroller.current?.getBoundingClientRect().left ?? 0) - LABEL_WIDTH;
  const toTime = (x: number): number => span.from + (x - MARGIN_PIXELS) * secondsPerPixel;
  const ticks = listTicks(span, width / TICK_PIXELS);
  const now = point.moment.vtime;

  const view = (next: Span): void => setZoomed(confine(next, whole));
  const pan = (seconds: number): void => view({ from: span.from + seconds, to: span.to + seconds });
  const half = (span.to - span.from) / 2;
  const zoomAtSelection = (factor: number): void =>
    view(zoom({ from: now - half, to: now + half }, factor, now));

  useEffect(() => {
    // A moment beyond the end belongs to a lane that is still growing, which the view will take in by itself.
    const isHidden = now < span.from || (now > span.to && now <= whole.to);
    if (!drag.current && isHidden && rows.length > 0) pan(now - (span.from + span.to) / 2);
  }, [now]);
  useEffect(
    () => void scroller.current?.querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" }),
    [selected],
  );

  function onPointerDown(event: PointerEvent): void {
    const svg = event.currentTarget as SVGElement;
    const lane = rows[Math.floor((event.clientY - svg.getBoundingClientRect().top) / LANE_HEIGHT)];
    if (!lane || event.button !== 0) return;
    svg.setPointerCapture(event.pointerId);
    drag.current = { lane, x: findX(event), isScrubbing: Math.abs(findX(event) - toX(now)) <= HANDLE_PIXELS };
    const cluster = gatherMarks(lane, toX, width).find(({ x }) => Math.abs(x - findX(event)) <= SNAP_PIXELS);
    if (cluster) goToMoment(lane, cluster.marks[0].moment);
    else goToTime(lane, toTime(findX(event)));
  }

  function onPointerMove(event: PointerEvent): void {
    if (!drag.current || event.movementX === 0) return;
    const { lane, x, isScrubbing } = drag.current;
    const clamp = (at: number): number => Math.min(Math.max(toTime(at), whole.from), lane.tip.vtime);
    const [from, to] = [x, findX(event)].sort((a, b) => a - b).map(clamp);
    if (isScrubbing) goToTime(lane, toTime(findX(event)));
    else
      setSweep(
        Math.abs(findX(event) - x) < MIN_DRAG_PIXELS ? undefined : { from, to, row: rows.indexOf(lane) },
      );
  }

  function onDragEnd(): void {
    if (sweep && drag.current) void profileBetween(drag.current.lane.tip, sweep.from, sweep.to);
    drag.current = null;
    setSweep(undefined);
  }

  function onWheel(event: WheelEvent): void {
    const sideways = event.shiftKey
      ? event.deltaX || event.deltaY
      : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
    if (event.ctrlKey || event.metaKey)
      view(zoom(span, 2 ** (-Math.min(Math.max(event.deltaY, -40), 40) / 80), toTime(findX(event))));
    else if (sideways) pan(sideways * secondsPerPixel);
    else return;
    event.preventDefault();
  }

  function onKeyDown(event: KeyboardEvent): void {
    const stride = (span.to - span.from) * KEY_SHARE * (event.shiftKey ? 10 : 1);
    const toRow = (row: number): void => rows[row] && goToTime(rows[row], Math.max(now, rows[row].start));
    const action = {
      ArrowLeft: () => moveBy(point, -stride),
      ArrowRight: () => moveBy(point, stride),
      ArrowUp: () => toRow(selected - 1),
      ArrowDown: () => toRow(selected + 1),
      "+": () => zoomAtSelection(2),
      "=": () => zoomAtSelection(2),
      "-": () => zoomAtSelection(0.5),
      "0": () => setZoomed(undefined),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  const profiled = tab.value === "Profile" ? stretch.value : undefined;
  const band =
    sweep ??
    (profiled && { from: profiled.from.vtime, to: profiled.to.vtime, row: findRow(profiled.to.input_hash) });
  const height = Math.max(rows.length, 2) * LANE_HEIGHT + 6;
  return (
    <section class="timeline" aria-label="Timeline" onWheel={onWheel}>
      <Controls
        isZoomed={isZoomed}
        isFitted={!zoomed}
        onZoom={zoomAtSelection}
        onFit={() => setZoomed(undefined)}
      />
      <svg
        class={`axis ${isZoomed ? "zoomed" : ""}`}
        style={{ marginLeft: `${LABEL_WIDTH}px` }}
        width={width}
        height={20}
        aria-hidden="true"
        onPointerDown={(event) => event.currentTarget.setPointerCapture(event.pointerId)}
        onPointerMove={(event) =>
          event.currentTarget.hasPointerCapture(event.pointerId) && pan(-event.movementX * secondsPerPixel)
        }
      >
        {ticks.map(({ time, label }) => (
          <text key={time} x={toX(time)} y={15}>
            {label}
          </text>
        ))}
      </svg>
      <div
        class="lanes"
        ref={scroller}
        role="slider"
        tabIndex={0}
        aria-label="Virtual time"
        aria-valuemin={span.from}
        aria-valuemax={span.to}
        aria-valuenow={now}
        onKeyDown={onKeyDown}
        onScroll={(event) => setFirstRow(Math.floor(event.currentTarget.scrollTop / LANE_HEIGHT))}
      >
        <Labels rows={rows} selected={selected} />
        <svg
          width={width}
          height={height}
          aria-hidden="true"
          onPointerDown={onPointerDown}
          onPointerMove={onPointerMove}
          onLostPointerCapture={onDragEnd}
        >
          {selected >= 0 && (
            <rect class="selected" y={selected * LANE_HEIGHT} width={width} height={LANE_HEIGHT} />
          )}
          <path
            class="grid"
            d={ticks.map(({ time }) => `M${Math.round(toX(time)) + 0.5} 0V${height}`).join("")}
          />
          <path
            class="forks"
            d={rows.map((lane, row) => traceFork({ lane, row, width, toX }, isInView(row))).join("")}
          />
          <path class="now" d={`M${toX(now)} 0V${height}`} />
          <path class="handle" d={`M${toX(now)} 0V${height}`} />
          {rows.map(
            (lane, row) =>
              isInView(row) && <LaneView key={lane.id} lane={lane} row={row} width={width} toX={toX} />,
          )}
          {band && band.row >= 0 && (
            <rect
              class="stretch-band"
              x={toX(band.from)}
              y={band.row * LANE_HEIGHT + 1}
              width={toX(band.to) - toX(band.from)}
              height={LANE_HEIGHT - 2}
              rx={3}
            />
          )}
          {dotRow >= 0 && <circle class="now" cx={toX(now)} cy={toY(dotRow)} r={5.5} />}
        </svg>
      </div>
    </section>
  );
}
