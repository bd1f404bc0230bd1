/** A stretch of virtual time, in seconds. */
export interface Span {
  from: number;
  to: number;
}

const NARROWEST_SECONDS = 0.002;

/** Moves and shrinks a span until it lies within `whole`. */
export function confine({ from, to }: Span, whole: Span): Span {
  const length = Math.min(to - from, whole.to - whole.from);
  const start = Math.min(Math.max(from, whole.from), whole.to - length);
  return { from: start, to: start + length };
}

/** Zooms a span, keeping the time `around` where it is on the screen. A factor above 1 zooms in. */
export function zoom({ from, to }: Span, factor: number, around: number): Span {
  const allowed = Math.min(factor, (to - from) / NARROWEST_SECONDS);
  return { from: around - (around - from) / allowed, to: around + (to - around) / allowed };
}

/** Lists about `count` round times within the span, for the axis. */
export function listTicks({ from, to }: Span, count: number): { time: number; label: string }[] {
  const rough = (to - from) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((multiple) => multiple * power >= rough) ?? 10);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.max(Math.floor(to / step) - first + 1, 0) }, (_, index) => {
    const time = (first + index) * step;
    return { time, label: `${time.toFixed(digits)} s` };
  });
}

/** The least time that a fitted view shows before the investigation, in seconds. */
const MIN_LEAD_SECONDS = 2;

/**
 * Gives the span that an investigation covers: from a little before the first of `times`, its forks and named
 * moments, to the end. Without such times it covers all that follows `start`, where the notebook begins.
 */
export function fitSpan(whole: Span, start: number, times: number[]): Span {
  const first = times.reduce((least, time) => Math.min(least, time), Number.POSITIVE_INFINITY);
  const lead = Math.max((whole.to - first) / 2, (whole.to - start) / 10, MIN_LEAD_SECONDS);
  const margin = Math.max((whole.to - start) * 0.04, 1 - (whole.to - start));
  const from =
    times.length === 0
      ? start - margin
      : first < start
        ? first - lead
        : Math.max(first - lead, start - margin);
  // A notebook that has not moved yet is about the set-up.
  return whole.to <= start && times.length === 0 ? whole : { from: Math.max(from, whole.from), to: whole.to };
}
