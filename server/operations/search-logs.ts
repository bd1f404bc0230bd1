import { type HistoryEvent, MAIN_EVENTS } from "../../protocol/history.ts";
import type { Arguments } from "../../protocol/operations.ts";
import type { Store } from "../store/database.ts";
import { searchMultiverse } from "../store/event-search.ts";
import { requireMoment } from "../store/moments.ts";
import { resolveContainer } from "./commands.ts";

export function searchLogs(store: Store, args: Arguments<"search_logs">): Promise<HistoryEvent[]> {
  const moment = requireMoment(store, args.moment);
  const container = resolveContainer(store, moment, args.container ?? null) ?? undefined;
  const filter = { ...MAIN_EVENTS, search: args.text, matches: { container } };
  return searchMultiverse(store, moment.timeline.multiverse, filter, args.limit);
}
