import { useEffect, useState } from "preact/hooks";
import type { ReadEvents } from "../../../display/events.ts";
import { type Failure, toFailure } from "../../../protocol/errors.ts";
import type { EventQuery } from "../../../protocol/operations.ts";
import { call } from "../../connection/operations.ts";
import { createPager, type Pager } from "../../state/log/pager.ts";
import type { Rows } from "./virtual-list.tsx";

/** How many rows are loaded above and below those in view, so that steady scrolling never meets a gap. */
const READ_AHEAD_ROWS = 40;

export function toReader(query: EventQuery): ReadEvents {
  return (offset, limit) => call("read_events", { query, offset, limit });
}

/** `shorter` is the pager of the same log before it grew. The rows in view are then loaded first, so that none blinks. */
export async function openPager(query: EventQuery, shorter?: Pager): Promise<Pager> {
  const pager = createPager(await call("count_events", { query }), toReader(query));
  if (shorter) await pager.want(...shorter.range);
  return pager;
}

/** Keeps the rows in view loaded, and renders again when they arrive. Gives the failure if they cannot be loaded. */
export function useRows(pager: Pager, { first, last }: Rows): Failure | undefined {
  const [state, setState] = useState<{ failure?: Failure }>({});
  useEffect(() => {
    pager.want(first - READ_AHEAD_ROWS, last + READ_AHEAD_ROWS).then(
      () => setState({}),
      (error) => setState({ failure: toFailure(error) }),
    );
  }, [pager, first, last]);
  return state.failure;
}
