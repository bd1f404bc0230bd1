// The logs of a run's histories. Nothing here runs a VM.
import { type HistoryEvent, MAIN_EVENTS } from "../../protocol/history.ts";
import { type EventFilter, MAX_EVENTS_PER_CALL } from "../../protocol/operations.ts";
import { toEventJson } from "../reports/output-json.ts";
import type { Store } from "../store/database.ts";
import { countEvents, listOwnEvents, type OwnEvents, readEvents } from "../store/event-search.ts";
import { describeMoment, findLastBefore, getTip, type Moment } from "../store/moments.ts";
import type { Run } from "../store/runs.ts";
import { findTimeline } from "../store/timelines.ts";
import { markMultiverseUsed } from "../store/usage.ts";
import type { EventSearch } from "./event-query.ts";
import { Refusal } from "./refusal.ts";
import { toMoment } from "./shapes.ts";

/** A moment as Antithesis's interface names it. */
export interface MomentName {
  input_hash: string;
  vtime: number;
}

/** Lines of a reply, some at a time. */
export type Lines = AsyncIterable<object[]> | Iterable<object[]>;

export function findMultiverse(store: Store, run: Run): string {
  const start = run.root ?? run.reached;
  if (!start)
    throw new Refusal("unknown", `Run ${run.number} has no history, since its system has not started.`);
  const multiverse = findTimeline(store, start.input_hash)?.multiverse;
  if (!multiverse)
    throw new Refusal(
      "unknown",
      `The histories of run ${run.number} were deleted by gc --forget. Launch it again.`,
    );
  markMultiverseUsed(store, multiverse);
  return multiverse;
}

/** The last recorded step at or before a time. A time of 0 means the end of the timeline. */
export function findMoment(store: Store, run: Run, { input_hash, vtime }: MomentName): Moment {
  const multiverse = findMultiverse(store, run);
  const timeline = findTimeline(store, input_hash);
  if (timeline?.multiverse !== multiverse)
    throw new Refusal(
      "unknown",
      `Run ${run.number} has no history with that input_hash. Take one from its properties or events.`,
    );
  const tip = getTip(store, timeline);
  return vtime === 0 ? tip : findLastBefore(store, tip, Math.round(vtime * 1e9));
}

function toLine(event: HistoryEvent): object {
  return { ...toEventJson(event), moment: toMoment(event.moment) };
}

/** The events of the history that leads to `end`, from the virtual time `begin` on. */
export async function* readLog(
  store: Store,
  end: Moment,
  filter: EventFilter,
  begin = 0,
): AsyncGenerator<object[]> {
  const query = { of: { moment: describeMoment(end).id }, filters: [filter] };
  for (let after: number | undefined = -1; after !== undefined; ) {
    const page: HistoryEvent[] = await readEvents(store, { query, after, limit: MAX_EVENTS_PER_CALL });
    yield page.filter(({ moment }) => moment.vtime >= begin).map(toLine);
    after = page.at(-1)?.index;
  }
}

function* listSearched(store: Store, multiverse: string, { timelines }: EventSearch): Generator<OwnEvents> {
  for (const own of listOwnEvents(store, multiverse))
    if (timelines.every((id) => id === own.timeline)) yield own;
}

/**
 * The first `limit` matching events of all the histories that are kept. After each pass, `awaitMore` may wait and say
 * that there is to be another, for what has been recorded since.
 */
export async function* searchEvents(
  store: Store,
  multiverse: string,
  search: EventSearch,
  limit: number,
  awaitMore = async (): Promise<boolean> => false,
): AsyncGenerator<object[]> {
  const filters = [MAIN_EVENTS, ...search.filters];
  /** For each timeline, the tip up to which it has been searched, and the index of its last match. */
  const searched = new Map<string, { tip: string; last: number }>();
  let left = limit;
  do {
    for (const { timeline, of, after } of listSearched(store, multiverse, search)) {
      const { tip, last = after } = searched.get(timeline) ?? {};
      if (tip === of.moment) continue;
      const page = await readEvents(store, { query: { of, filters }, after: last, limit: left }).catch(
        (error) =>
          // The run's search may discard a timeline while it is being read.
          findTimeline(store, timeline) ? Promise.reject(error) : [],
      );
      searched.set(timeline, { tip: of.moment, last: page.at(-1)?.index ?? last });
      yield page.map(toLine);
      left -= page.length;
      if (left === 0) return;
    }
  } while (await awaitMore());
}

export async function countMatches(store: Store, multiverse: string, search: EventSearch): Promise<number> {
  let count = 0;
  for (const { of, after } of listSearched(store, multiverse, search))
    count += await countEvents(store, { of, filters: [MAIN_EVENTS, ...search.filters] }, after);
  return count;
}
