import type { Causality } from "../protocol/exploration.ts";
import { MAIN_EVENTS } from "../protocol/history.ts";
import type { Output, PlotStretch } from "../protocol/output.ts";
import { formatTime } from "./format.ts";

function toStretch({ from, to, before, after }: Causality["jumps"][number]): PlotStretch {
  const [low, high] = [before, after].map(({ probability }) => `${Math.round(probability * 100)}%`);
  return {
    title: `From ${low} to ${high} between ${formatTime(from.vtime)} and ${formatTime(to.vtime)}`,
    from,
    to,
    query: { of: { moment: to.id }, filters: [{ ...MAIN_EVENTS, after_step: from.step }] },
  };
}

export function plotCausality(property: string, { points, jumps }: Causality): Output {
  return {
    kind: "plot",
    mark: "line",
    title: `The chance of breaking "${property}"`,
    x_label: "virtual time (s)",
    y_label: "probability",
    points: points.map(({ moment, probability, low, high }) => ({
      x: moment.vtime,
      y: probability,
      low,
      high,
      moment,
    })),
    stretches: jumps.map(toStretch),
  };
}
