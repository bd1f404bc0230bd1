import type { JSX } from "preact";
import { findLaneColor } from "../../state/timeline/colors.ts";
import type { Lane } from "../../state/timeline/lanes.ts";
import { goToMoment } from "../../state/timeline/scrub.ts";
import { allLanes, showsAll } from "../../state/timeline/tree.ts";
import { Button } from "../../widgets/button.tsx";

/** The width of the column of lane labels, in pixels. */
export const LABEL_WIDTH = 150;

export function Labels({ rows, selected }: { rows: Lane[]; selected: number }): JSX.Element {
  return (
    <div class="lane-labels" style={{ width: `${LABEL_WIDTH}px` }}>
      {rows.map((lane, row) => (
        <button
          key={lane.id}
          type="button"
          tabIndex={-1}
          class={`fill ${lane.isNamed ? "named" : ""}`}
          style={{ color: findLaneColor(lane) }}
          title={lane.label}
          aria-current={row === selected}
          onClick={() => goToMoment(lane, lane.tip)}
        >
          {lane.label}
        </button>
      ))}
    </div>
  );
}

export function Controls({
  isZoomed,
  isFitted,
  onZoom,
  onFit,
}: {
  /** Whether some of history lies out of view. */
  isZoomed: boolean;
  isFitted: boolean;
  onZoom(factor: number): void;
  onFit(): void;
}): JSX.Element {
  return (
    <div class="toolbar">
      <b class="fill">Timeline</b>
      <Button
        icon="branch"
        title="Give every fork a lane, also those that this notebook does not use"
        aria-pressed={showsAll.value}
        onClick={() => {
          showsAll.value = !showsAll.value;
        }}
      >
        All branches ({allLanes.value.length})
      </Button>
      <Button icon="minus" title="Zoom out" keys="-" disabled={!isZoomed} onClick={() => onZoom(0.5)} />
      <Button icon="plus" title="Zoom in" keys="+" onClick={() => onZoom(2)} />
      <Button icon="fit" title="Fit the investigation" keys="0" disabled={isFitted} onClick={onFit} />
    </div>
  );
}
