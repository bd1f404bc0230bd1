import { type ReadEvents, readRange } from "../../../display/events.ts";
import type { HistoryEvent } from "../../../protocol/history.ts";

const EVENTS_PER_PAGE = 100;
/** How many pages a log holds in memory, however long the log is. This is enough for several screens. */
const PAGES_KEPT = 8;

/** A long list of events, of which only the pages in use are loaded. */
export interface Pager {
  total: number;
  /** Gives the event at a position, or undefined while its page is not loaded. */
  get(position: number): HistoryEvent | undefined;
  /** Loads a range of positions, and drops any range requested earlier. Resolves when the latest range is loaded. */
  want(first: number, last: number): Promise<void>;
  /** The positions that were last wanted. */
  range: [first: number, last: number];
}

export function createPager(total: number, read: ReadEvents): Pager {
  const pages = new Map<number, HistoryEvent[]>();
  let wanted: number[] = [];
  let loading: Promise<void> | undefined;

  const findMissing = (): number | undefined => wanted.find((page) => !pages.has(page));

  // Only one request is sent at a time, so that dragging the scrollbar skips the pages that it passes over.
  async function load(): Promise<void> {
    try {
      for (let page = findMissing(); page !== undefined; page = findMissing()) {
        const offset = page * EVENTS_PER_PAGE;
        pages.set(page, await readRange(read, offset, Math.min(EVENTS_PER_PAGE, total - offset)));
        for (const old of pages.keys())
          if (pages.size > PAGES_KEPT && !wanted.includes(old)) pages.delete(old);
      }
    } finally {
      loading = undefined;
    }
  }

  return {
    total,
    range: [0, -1],
    get: (position) => pages.get(Math.floor(position / EVENTS_PER_PAGE))?.[position % EVENTS_PER_PAGE],
    want(first, last) {
      this.range = [first, last];
      const [from, to] = [Math.max(first, 0), Math.min(last, total - 1)].map((position) =>
        Math.floor(position / EVENTS_PER_PAGE),
      );
      wanted = Array.from({ length: Math.max(to - from + 1, 0) }, (_, index) => from + index);
      if (findMissing() !== undefined) loading ??= load();
      return loading ?? Promise.resolve();
    },
  };
}
