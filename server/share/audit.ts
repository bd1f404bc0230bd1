import { isDeepStrictEqual } from "node:util";
import { beginHistory, direct } from "../director/director.ts";
import { applyInput, type Input } from "../director/inputs.ts";
import { findPayload } from "../director/payload.ts";
import type { Decision, DirectorState, NewEvent, World } from "../director/state.ts";
import { encodeCommands } from "../machine/commands.ts";
import type { Step } from "../machine/records.ts";
import type { Store } from "../store/database.ts";
import { readState } from "../store/decisions.ts";
import type { Moment } from "../store/moments.ts";
import type { RecordedDecision } from "../store/recorded-decisions.ts";

/**
 * A moment's id covers the inputs but not the commands that carried them out, so a file could give the guest
 * commands that no input shows. An audit asks today's director too, and notes where it would first have decided
 * otherwise.
 */
export interface Audit {
  boot(ns: number, recorded: RecordedDecision): void;
  input(at: Moment, input: Input, id: string, recorded: RecordedDecision): void;
  step(state: DirectorState, step: Step, events: NewEvent[], recorded: RecordedDecision | undefined): void;
  /** The virtual time of the first decision that differs, in nanoseconds. It is unset while all agree. */
  firstDifference?: number;
}

function isSame(ours: Decision | undefined, theirs: RecordedDecision | undefined): boolean {
  if (!ours || !theirs) return ours === theirs;
  const [a, b] = [ours, theirs].map(({ state, events, marks }) =>
    JSON.parse(JSON.stringify([state, events, marks])),
  );
  return encodeCommands(ours.commands).equals(theirs.commands) && isDeepStrictEqual(a, b);
}

export function beginAudit(store: Store, world: World): Audit {
  function compare(
    ns: number,
    recorded: RecordedDecision | undefined,
    decide: () => Decision | undefined,
  ): void {
    if (audit.firstDifference !== undefined) return;
    try {
      if (isSame(decide(), recorded)) return;
    } catch {
      // Today's director refuses the input, or cannot read the state.
    }
    audit.firstDifference = ns;
  }

  const audit: Audit = {
    boot: (ns, recorded) => compare(ns, recorded, () => beginHistory(world, ns)),
    input({ timeline, step, ns }, input, id, recorded) {
      // An installed tool cannot be checked, since its bytes came from the sender's cache.
      if (input.type === "install") return;
      compare(ns, recorded, () => {
        const payload = findPayload(input, recorded.commands);
        return applyInput(world, readState(store, timeline, step), ns, input, id, payload);
      });
    },
    step: (state, step, events, recorded) =>
      compare(step.ns, recorded, () => direct(world, state, step, events)),
  };
  return audit;
}
