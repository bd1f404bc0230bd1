// Searches a history backwards. A replay only runs forwards, so it covers ever longer windows before the start.
import type { Cause, Probes } from "../machine/observer.ts";
import type { Past } from "./past.ts";

const FIRST_WINDOW_NS = 20e6;
const WINDOW_GROWTH = 4;
/**
 * A hot loop can hit millions of times in a window. After this many finds in a row the search looks away for a part of
 * the window, and it comes back to that gap only if nothing was found after it.
 */
const BURST = 16;
const GAPS_PER_WINDOW = 32;
const SMALLEST_GAP_NS = 64;

export interface Search<Found> {
  /** The search covers the instructions between these two clocks. */
  after: number;
  until: number;
  /** How far back the first pass looks. */
  firstWindowNs?: number;
  /** A clock that is quicker to reach than those just before it. No pass crosses it. */
  seam?: number;
  probes: Omit<Probes, "at">;
  /** Looks at `past.guest` at a hit. It gives undefined for a hit that does not count. */
  accept(cause: Cause): Found | undefined | Promise<Found | undefined>;
}

async function scanWindow<Found>(past: Past, search: Search<Found>): Promise<Found | undefined> {
  const { after, until, probes, accept } = search;
  const gapNs = Math.floor((until - after) / GAPS_PER_WINDOW);
  let found: Found | undefined;
  let gap: { after: number; until: number } | undefined;
  let finds = 0;
  await past.goToClock(after);
  while (past.guest.cpu.clock < until) {
    const cause = await past.run({ ...probes, at: until });
    if (!cause || cause.type === "time") break;
    const accepted = await accept(cause);
    if (accepted === undefined) continue;
    [found, gap] = [accepted, undefined];
    if (++finds % BURST > 0 || gapNs < SMALLEST_GAP_NS) continue;
    const { clock } = past.guest.cpu;
    gap = { after: clock, until: Math.min(clock + gapNs, until) };
    await past.run({ at: gap.until });
  }
  return (gap && (await scanWindow(past, { ...search, ...gap }))) ?? found;
}

/** Gives what `accept` gave for the last hit that counts. The replay is left anywhere. */
export async function findLast<Found>(past: Past, search: Search<Found>): Promise<Found | undefined> {
  const earliest = Math.max(search.after, past.estimateClock(past.findMoment(0).ns));
  for (
    let { until } = search, width = Math.max(search.firstWindowNs ?? FIRST_WINDOW_NS, SMALLEST_GAP_NS);
    until > earliest;
    width *= WINDOW_GROWTH
  ) {
    const seam = search.seam !== undefined && search.seam < until ? search.seam : earliest;
    const after = Math.max(earliest, seam, until - width);
    const found = await scanWindow(past, { ...search, after, until });
    if (found !== undefined) return found;
    until = after;
  }
  return undefined;
}
