import { generation } from "../notebook/cells.ts";
import type { Lane } from "./lanes.ts";

/** The theme's series, in the order that lanes take them. Neighbours differ in hue, and containers begin with the last three. */
const LANE_SERIES = [0, 5, 3, 7, 6, 2, 1, 4];

/** The names of the notebook's lanes, in the order in which they were first drawn. */
let seen: string[] = [];
generation.subscribe(() => {
  seen = [];
});

/** A named lane keeps its colour wherever it moves, for as long as the notebook is open. */
export function findLaneColor({ isNamed, label }: Lane): string {
  if (!isNamed) return "var(--muted)";
  const [name] = label.split(", ");
  if (!seen.includes(name)) seen.push(name);
  return `var(--series-${LANE_SERIES[seen.indexOf(name) % LANE_SERIES.length]})`;
}
