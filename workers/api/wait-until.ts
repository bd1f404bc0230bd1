import { MultiverseError } from "../../protocol/errors.ts";
import type { MomentRef } from "../../protocol/history.ts";
import type { Backend } from "../backend.ts";
import type { Row, Source } from "./events/source.ts";

// The system runs ahead in several waits, each half as long as all before it, within these bounds in virtual seconds.
// So at most a third of the time that it runs lies past the event.
const MIN_WAIT_SECONDS = 0.25;
const MAX_WAIT_SECONDS = 60;

/**
 * Runs the system until the source has an event after `start`. Waiting never alters history, so overshooting
 * is safe.
 */
export function findNextRow(backend: Backend, source: Source, start: MomentRef, timeout: number): Row {
  if (source.once) for (const row of source.rows(start, 0)) return row;

  for (let end = start, waited = 0; waited < timeout; ) {
    const seen = backend.call("count_events", { query: { of: { moment: end.id }, filters: [] } });
    const seconds = Math.min(Math.max(waited / 2, MIN_WAIT_SECONDS), MAX_WAIT_SECONDS, timeout - waited);
    end = backend.call("wait", { moment: end.id, seconds, since: start.id });
    waited = Math.max(waited + seconds, end.vtime - start.vtime);
    for (const row of source.rows(end, seen)) if (row.origin.moment.step > start.step) return row;
  }
  throw new MultiverseError(
    "timeout",
    `No such event came within ${timeout} virtual seconds, so the branch has not moved. Check the event set, or give wait_until a longer timeout.`,
  );
}
