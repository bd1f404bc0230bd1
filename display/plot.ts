import * as Plot from "@observablehq/plot";
import type { PlotPoint } from "../protocol/output.ts";
import { findColor } from "./colors.ts";
import type { OutputOf } from "./outputs/view.ts";

type PlotOutput = OutputOf<"plot">;

const COLORS = Array.from({ length: 8 }, (_, index) => `var(--series-${index})`);

/** Beyond this many points, dots on a line merge into a thick line. */
const MAX_DOTS_ON_A_LINE = 80;

function createMarks({ mark, points }: PlotOutput, color: string, tip: boolean): Plot.Markish[] {
  const channels = { x: "x", y: "y" };
  if (mark === "bar")
    return [Plot.barY(points, { ...channels, fill: color, tip }), Plot.ruleY([0], { strokeOpacity: 0.4 })];
  if (mark === "dot") return [Plot.dot(points, { ...channels, fill: color, r: 3, tip })];
  const dots: PlotPoint[] = points.length <= MAX_DOTS_ON_A_LINE ? points : [];
  return [
    Plot.line(points, { ...channels, stroke: color, strokeWidth: 1.75, tip }),
    Plot.dot(dots, { ...channels, fill: color, r: 2.5 }),
  ];
}

/**
 * Gives the marks that are drawn behind the points: the highlighted stretches of time, and the confidence
 * intervals.
 */
function createBackdrop({ points, stretches = [] }: PlotOutput): Plot.Markish[] {
  if (!points.some((point) => point.low !== undefined)) return [];
  const spans = stretches.map(({ from, to }) => ({ from: from.vtime, to: to.vtime }));
  const interval = { x: "x", y1: "low", y2: "high" };
  return [
    Plot.rect(spans, { x1: "from", x2: "to", fill: "var(--warn)", fillOpacity: 0.25 }),
    Plot.areaY(points, { ...interval, fill: COLORS[0], fillOpacity: 0.12 }),
    Plot.ruleX(points, { ...interval, stroke: COLORS[0], strokeOpacity: 0.45 }),
    Plot.ruleY([0], { strokeOpacity: 0.4 }),
  ];
}

/**
 * Draws a plot. An export passes its own `document` and gets a still picture. The page passes none, and gets
 * tooltips too.
 */
export function drawPlot(
  output: PlotOutput,
  width: number,
  document?: Plot.PlotOptions["document"],
): ReturnType<typeof Plot.plot> {
  const domain = [...new Set(output.points.flatMap((point) => point.series ?? []))].sort();
  // A series that is named after a container has that container's colour.
  const range = domain.map((name, index) => findColor(name, COLORS[index % COLORS.length]));
  const hasSeries = domain.length > 0;
  const isOrdinal = output.mark === "bar" || typeof output.points[0]?.x === "string";
  return Plot.plot({
    ...(document && { document }),
    width,
    height: 240,
    marginLeft: 52,
    marginTop: 28,
    marginBottom: 38,
    style: { fontFamily: "inherit", fontSize: "11px" },
    x: {
      label: output.x_label ?? null,
      ...(isOrdinal && {
        type: output.mark === "bar" ? "band" : "point",
        domain: [...new Set(output.points.map((point) => point.x))],
      }),
    },
    y: { label: output.y_label ?? null, grid: true, nice: true, ticks: 5 },
    ...(hasSeries && { color: { type: "categorical", domain, range, legend: true } }),
    marks: [
      ...createBackdrop(output),
      ...createMarks(output, hasSeries ? "series" : COLORS[0], document === undefined),
    ],
  });
}
