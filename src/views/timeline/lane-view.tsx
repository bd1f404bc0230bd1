import type { JSX } from "preact";
import { formatLine, formatTime } from "../../../display/format.ts";
import { findLaneColor } from "../../state/timeline/colors.ts";
import type { Lane, Mark } from "../../state/timeline/lanes.ts";
import { origin } from "../../state/timeline/tree.ts";

/** The height of a lane, in pixels. */
export const LANE_HEIGHT = 28;

/** Marks that are closer together than this are drawn as a single mark. */
const CLUSTER_PIXELS = 9;
const NAME_CHARACTER_PIXELS = 6.2;
const BEND_PIXELS = 8;

/**
 * The SVG path of each type of mark, centred on the lane. A cluster of marks is drawn as the type that comes first
 * here.
 */
const SHAPES: Record<Exclude<Mark["type"], "name">, string> = {
  failed: "M-3.5-3.5l7 7m0-7l-7 7",
  oom: "M-3.5-3.5l7 7m0-7l-7 7",
  died: "M-3.5-3.5l7 7m0-7l-7 7",
  broken: "M0-5.5l5.5 10h-11z",
  fault: "M2.5-7.5l-7 9h4l-2 6 7-9h-4z",
  ready: "M0-5l5 5-5 5-5-5z",
  terminal: "M-3.5-3.5h7v7h-7z",
  reseed: "M-3.5-4.5l8 4.5-8 4.5z",
  action: "M0-4.5l4.5 8h-9z",
  command: "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
  exit: "M0-3.5v7",
};
const RANKING: string[] = Object.keys(SHAPES);

/** Marks that lie too close together to be drawn apart. */
export interface Cluster {
  x: number;
  /** The cluster's marks, in the order of `SHAPES`. */
  marks: Mark[];
}

export function gatherMarks(lane: Lane, toX: (vtime: number) => number, width: number): Cluster[] {
  const clusters: Cluster[] = [];
  for (const mark of lane.marks.toSorted((a, b) => a.moment.vtime - b.moment.vtime)) {
    const x = toX(mark.moment.vtime);
    if (x < 0 || x > width) continue;
    const last = clusters.at(-1);
    if (last && x - last.x < CLUSTER_PIXELS) last.marks.push(mark);
    else clusters.push({ x, marks: [mark] });
  }
  const rank = ({ type }: Mark): number => (type === "name" ? RANKING.length : RANKING.indexOf(type));
  for (const cluster of clusters) {
    cluster.marks.sort((a, b) => rank(a) - rank(b));
    cluster.x = toX(cluster.marks[0].moment.vtime);
  }
  return clusters;
}

function describeCluster({ marks }: Cluster): string {
  const lines = marks
    .slice(0, 8)
    .map(({ moment, label }) => `${formatTime(moment.vtime)}  ${formatLine(label)}`);
  return [...lines, ...(marks.length > 8 ? [`and ${marks.length - 8} more; zoom in to see them`] : [])].join(
    "\n",
  );
}

/** Draws the names of moments above the lane. A name that would overlap the previous name is left out. */
function Names({ clusters, width }: { clusters: Cluster[]; width: number }): JSX.Element {
  let taken = Number.NEGATIVE_INFINITY;
  const labels = clusters.flatMap(({ x, marks }) => {
    const names = marks.filter(({ type }) => type === "name");
    const name = (names.find(({ moment }) => moment.id === marks[0].moment.id) ?? names[0])?.label;
    const length = (name?.length ?? 0) * NAME_CHARACTER_PIXELS;
    const left = Math.min(Math.max(x - length / 2, 0), width - length - 4);
    if (!name || left < taken) return [];
    taken = left + length + 4;
    return [
      <text key={x} x={left} y={-8}>
        {name}
      </text>,
    ];
  });
  return <>{labels}</>;
}

interface Props {
  lane: Lane;
  row: number;
  width: number;
  toX(vtime: number): number;
}

export function toY(row: number): number {
  return (row + 0.5) * LANE_HEIGHT + 3;
}

/** Gives where a lane starts and ends, and the width of the bend that leads into it, all in pixels. */
function measure({ lane, width, toX }: Props): { start: number; end: number; bend: number } {
  // The ends are clamped, because at a deep zoom they lie further out than SVG can draw.
  const [start, end] = [Math.max(lane.start, origin.value), lane.tip.vtime].map((vtime) =>
    Math.min(Math.max(toX(vtime), -20), width + 20),
  );
  return { start, end, bend: lane.parent === undefined ? 0 : Math.min(BEND_PIXELS, end - start) };
}

/**
 * Gives the SVG path from a lane's parent down to the lane. A lane that is out of view gets only a stub, because
 * hundreds of full lines would merge into a wall.
 */
export function traceFork(props: Props, isInView: boolean): string {
  const { start, bend } = measure(props);
  const { lane, row } = props;
  if (lane.parent === undefined) return "";
  const rest = isInView ? `V${toY(row) - bend}q0 ${bend} ${bend} ${bend}` : "v6";
  return `M${start} ${toY(lane.parent)}${rest}`;
}

export function LaneView(props: Props): JSX.Element {
  const { lane, row, width, toX } = props;
  const { start, end, bend } = measure(props);
  const clusters = gatherMarks(lane, toX, width);
  return (
    <g class="lane" transform={`translate(0 ${toY(row)})`} style={{ color: findLaneColor(lane) }}>
      <path class="track" d={`M${start + bend} 0H${end}`} />
      <circle class="tip" cx={end} r={2.5} />
      {clusters.map((cluster) => {
        const { type } = cluster.marks[0];
        return (
          <path
            key={cluster.x}
            class={`mark ${type}`}
            transform={`translate(${cluster.x} 0)`}
            d={type === "name" ? "M0-5v9" : SHAPES[type]}
          >
            <title>{describeCluster(cluster)}</title>
          </path>
        );
      })}
      <Names clusters={clusters} width={width} />
    </g>
  );
}
