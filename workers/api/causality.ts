import { plotCausality } from "../../display/causality.ts";
import { FEWEST_SAMPLES, MOST_SAMPLES } from "../../protocol/exploration.ts";
import type { Backend } from "../backend.ts";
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

export function causality(backend: Backend, options: unknown): object {
  const { moment, from, ...rest } = readOptions("causality", options, {
    moment: aMoment,
    property: aString,
    from: optional(aMoment),
    samples: optional(aSampleCount),
    grace: optional(aDuration),
  });
  const found = backend.call("causality", { moment: moment.id, from: from?.id, ...rest });
  const result = {
    failure: new Moment(backend, found.failure),
    points: found.points.map((point) => ({ ...point, moment: new Moment(backend, point.moment) })),
    jumps: found.jumps.map((jump) => ({
      from: new Moment(backend, jump.from),
      to: new Moment(backend, jump.to),
      before: jump.before.probability,
      after: jump.after.probability,
    })),
  };
  return withOutput(documented(result, "Causality"), plotCausality(rest.property, found));
}
