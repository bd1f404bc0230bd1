import { formatTime } from "../../display/format.ts";
import { type Causality, FEWEST_SAMPLES, MOST_SAMPLES } from "../../protocol/exploration.ts";
import { MAIN_EVENTS } from "../../protocol/history.ts";
import type { Output, PlotStretch } from "../../protocol/output.ts";
import type { Engine } from "../engine.ts";
import { aDuration, aString, optional, type Reader, readOptions } from "./arguments.ts";
import { documented } from "./help.ts";
import { aMoment, Moment } from "./moment.ts";
import { withOutput } from "./view.ts";

const aSampleCount: Reader<number> = {
  expected: `a whole number from ${FEWEST_SAMPLES} to ${MOST_SAMPLES}`,
  read: (value) =>
    typeof value === "number" && Number.isInteger(value) && value >= FEWEST_SAMPLES && value <= MOST_SAMPLES
      ? value
      : undefined,
};

function toStretch({ from, to, before, after }: Causality["jumps"][number]): PlotStretch {
  const [low, high] = [before, after].map(({ probability }) => `${Math.round(probability * 100)}%`);
  return {
    title: `From ${low} to ${high} between ${formatTime(from.vtime)} and ${formatTime(to.vtime)}`,
    from,
    to,
    query: { of: { moment: to.id }, filters: [{ ...MAIN_EVENTS, after_step: from.step }] },
  };
}

function toPlot(property: string, { points, jumps }: Causality): Output {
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

export function causality(engine: Engine, options: unknown): object {
  const { moment, from, ...rest } = readOptions("causality", options, {
    moment: aMoment,
    property: aString,
    from: optional(aMoment),
    samples: optional(aSampleCount),
    grace: optional(aDuration),
  });
  const found = engine.call("causality", { moment: moment.id, from: from?.id, ...rest });
  const result = {
    failure: new Moment(engine, found.failure),
    points: found.points.map((point) => ({ ...point, moment: new Moment(engine, point.moment) })),
    jumps: found.jumps.map((jump) => ({
      from: new Moment(engine, jump.from),
      to: new Moment(engine, jump.to),
      before: jump.before.probability,
      after: jump.after.probability,
    })),
  };
  return withOutput(documented(result, "Causality"), toPlot(rest.property, found));
}
