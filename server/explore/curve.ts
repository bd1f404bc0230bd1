// The statistics of causality analysis: where along a history the chance of a failure jumps. No VM is involved.
import type { Estimate } from "../../protocol/exploration.ts";

/** The futures tried from one step of a history. */
export interface Point {
  step: number;
  vtime: number;
  /** How many futures were tried, and how many of those broke the property. */
  samples: number;
  failures: number;
}

/** The probability changes somewhere between two points. */
export interface Jump {
  from: Point;
  to: Point;
  before: Estimate;
  after: Estimate;
}

/** A failing history, from which futures can be tried. */
export interface History {
  first: Position;
  /** Where the property broke. */
  last: Position;
  /** The last step at or before that time. */
  findPosition(vtime: number): Position;
  /** Whether each future breaks the property. The same position and number always give the same answer. */
  tryFutures(futures: { position: Position; number: number }[]): Promise<boolean[]>;
}

type Position = Pick<Point, "step" | "vtime">;

/** The standard errors on each side of a 95% interval. */
const Z = 1.96;
/** How many evenly spaced points are sampled first. */
const FIRST_POINTS = 8;
// A cut divides the points into those before a jump and those after. Its score is twice the log-likelihood ratio.
/** The score at which a jump gets more samples. */
const SUSPECTED = 3;
/** The score at which a jump is reported. */
const SHOWN = 8;
/** A cut that scores within this of the best cut may be the true one. */
const PLAUSIBLE = 5;
/** No stretch is split once it is this small a share of the whole. */
const FINEST = 1 / 100;

/** The chance of failure over some points, with Wilson's interval, which stays sound near 0 and 1. */
export function estimate(points: Pick<Point, "samples" | "failures">[]): Estimate {
  const samples = points.reduce((sum, point) => sum + point.samples, 0);
  const failures = points.reduce((sum, point) => sum + point.failures, 0);
  const middle = (failures + Z ** 2 / 2) / (samples + Z ** 2);
  const half = (Z * Math.sqrt((failures * (samples - failures)) / samples + Z ** 2 / 4)) / (samples + Z ** 2);
  const [low, high] = [failures === 0 ? 0 : middle - half, failures === samples ? 1 : middle + half];
  return { samples, failures, probability: failures / samples, low, high };
}

function logLikelihood(points: Point[]): number {
  const { samples, failures } = estimate(points);
  const term = (count: number): number => (count === 0 ? 0 : count * Math.log(count / samples));
  return term(failures) + term(samples - failures);
}

/** The indexes that best divide the points into stretches of constant probability, when each cut costs `penalty`. */
function findCuts(points: Point[], penalty: number): number[] {
  const best = [{ score: 0, cuts: [] as number[] }];
  for (let end = 1; end <= points.length; end++) {
    const choices = best.map(({ score, cuts }, first) => ({
      score: score + 2 * logLikelihood(points.slice(first, end)) - penalty,
      cuts: first === 0 ? cuts : [...cuts, first],
    }));
    best.push(choices.reduce((a, b) => (b.score > a.score ? b : a)));
  }
  return best[points.length].cuts;
}

/** Each jump spans every cut that explains the points nearly as well as the best, so that it includes the true cut. */
export function findJumps(points: Point[], penalty = SHOWN): Jump[] {
  return findCuts(points, penalty).map((best, index, cuts) => {
    const around = points.slice(cuts[index - 1] ?? 0, cuts[index + 1]);
    const at = around.indexOf(points[best]);
    const score = (cut: number): number =>
      2 * (logLikelihood(around.slice(0, cut)) + logLikelihood(around.slice(cut)));
    const likely = [...around.keys()].filter((cut) => cut > 0 && score(at) - score(cut) <= PLAUSIBLE);
    return {
      from: around[likely[0] - 1],
      to: around[likely[likely.length - 1]],
      before: estimate(around.slice(0, at)),
      after: estimate(around.slice(at)),
    };
  });
}

/** Spends about a third of the samples evenly, and the rest within the jumps, to narrow them. */
export async function traceCurve(history: History, totalSamples: number): Promise<Point[]> {
  const { first, last } = history;
  const span = last.vtime - first.vtime;
  const batch = Math.ceil(totalSamples / (3 * FIRST_POINTS));
  // Every future of the failing moment already contains the failure, so none need run.
  const points: Point[] = [{ ...last, samples: batch, failures: batch }];
  const even = Array.from({ length: FIRST_POINTS }, (_, index) =>
    index === 0 ? first : history.findPosition(first.vtime + (span * index) / FIRST_POINTS),
  );

  /** The positions at which more samples would narrow a jump. */
  function listWithin({ from, to }: Jump): Position[] {
    const width = to.vtime - from.vtime;
    if (width <= span * FINEST) return [];
    return [1 / 3, 2 / 3]
      .map((share) => {
        const position = history.findPosition(from.vtime + width * share);
        // An existing point nearby is used instead, since more samples there also narrow its interval.
        const isClose = ({ step, vtime }: Point): boolean =>
          step < last.step && Math.abs(vtime - position.vtime) < width / 8;
        return points.find(isClose) ?? position;
      })
      .filter(({ step }) => step > from.step);
  }

  for (let [left, positions] = [totalSamples, even]; left > 0; ) {
    const futures: { position: Point; number: number }[] = [];
    for (const { step, vtime } of positions.filter(({ step }) => step >= first.step && step < last.step)) {
      const count = Math.min(batch, left - futures.length);
      if (count === 0) break;
      const known = points.find((point) => point.step === step);
      const position = known ?? { step, vtime, samples: 0, failures: 0 };
      if (!known) points.push(position);
      for (let made = 0; made < count; made++) futures.push({ position, number: position.samples++ });
    }
    if (futures.length === 0) break;
    for (const [index, fails] of (await history.tryFutures(futures)).entries())
      futures[index].position.failures += Number(fails);
    left -= futures.length;
    points.sort((a, b) => a.step - b.step);
    const within = findJumps(points, SUSPECTED).flatMap(listWithin);
    positions = within.length > 0 ? within : even;
  }
  return points;
}
