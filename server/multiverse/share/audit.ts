import { isDeepStrictEqual } from "node:util";
import { beginHistory, direct } from "../../director/director.ts";
import { applyInput, type Input } from "../../director/inputs.ts";
import type { Decision, DirectorState, NewEvent, World } from "../../director/state.ts";
import { encodeCommands } from "../../machine/commands.ts";
import type { Step } from "../../machine/records.ts";
import type { Store } from "../store/database.ts";
import { readState } from "../store/decisions.ts";
import type { Moment } from "../store/moments.ts";
import type { Recorded } from "./finding.ts";

/**
 * A moment's id covers the inputs but not what they came to, so a file could give the guest commands that no
 * input shows. This asks today's director too, and notes where it would first have decided otherwise.
 */
export interface Audit {
  boot(ns: number, recorded: Recorded): void;
  input(at: Moment, input: Input, id: string, recorded: Recorded): void;
  step(state: DirectorState, step: Step, events: NewEvent[], recorded: Recorded | undefined): void;
  /** In virtual nanoseconds. */
  firstDifference?: number;
}

function isSame(ours: Decision | undefined, theirs: Recorded | undefined): boolean {
  if (!ours || !theirs) return ours === theirs;
  const [a, b] = [ours, theirs].map(({ state, events, marks }) =>
    JSON.parse(JSON.stringify([state, events, marks])),
  );
  return encodeCommands(ours.commands).equals(theirs.commands) && isDeepStrictEqual(a, b);
}

export function beginAudit(store: Store, world: World): Audit {
  function compare(ns: number, recorded: Recorded | undefined, decide: () => Decision | undefined): void {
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
      // A tool's bytes come from the sender's cache.
      if (input.type !== "install")
        compare(ns, recorded, () => applyInput(world, readState(store, timeline, step), ns, input, id));
    },
    step: (state, step, events, recorded) =>
      compare(step.ns, recorded, () => direct(world, state, step, events)),
  };
  return audit;
}
