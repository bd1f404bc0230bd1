import { createHash } from "node:crypto";
import { MultiverseError } from "../../protocol/errors.ts";
import { direct } from "../director/director.ts";
import { observeStep } from "../director/events.ts";
import type { Decision, DirectorState, World } from "../director/state.ts";
import { garbledMailbox, type Step } from "../machine/records.ts";
import type { Store } from "../store/database.ts";
import { insertDecision, readState } from "../store/decisions.ts";
import { insertEvents } from "../store/events.ts";
import { insertMarks } from "../store/marks.ts";
import { describeMoment, findStep, insertMoment, type Moment } from "../store/moments.ts";
import { insertSamples } from "../store/samples.ts";
import { insertScreens } from "../store/screens.ts";
import type { Timeline } from "../store/timelines.ts";

/** One history holds at most this many events, and this many bytes of output. */
export const MOST_EVENTS = 10_000_000;
export const MOST_OUTPUT: number = 2 ** 30;

export function digestStep(...parts: (Uint8Array | string)[]): Buffer {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(part);
  return hash.digest().subarray(0, 8);
}

export function diverged(moment: Moment, detail: string): MultiverseError {
  const { id, vtime } = describeMoment(moment);
  return new MultiverseError(
    "divergence",
    `History diverged at ${vtime.toFixed(6)} s (moment ${id}): ${detail}. The store has been altered, or the emulator has ` +
      "changed; if neither, this is our bug. The recorded history is untouched. Another --seed starts afresh.",
  );
}

/** Records the director's decision at a new moment, with its marks. */
export function insertDecided(store: Store, moment: Moment, decision: Decision): void {
  insertDecision(store, moment.timeline, moment.step, decision);
  insertMarks(store, moment, decision.marks);
}

function measureOutput({ records }: Step): number {
  return records.reduce(
    (sum, one) => sum + ("data" in one && one.type !== "profile" ? one.data.length : 0),
    0,
  );
}

function checkLimits({ events, output }: Moment): void {
  if (events <= MOST_EVENTS && output <= MOST_OUTPUT) return;
  throw new MultiverseError(
    "input",
    `This history has reached the limit of ${events > MOST_EVENTS ? "ten million events" : "1 GiB of output"}. ` +
      "Fork from an earlier moment, send floods of output to a file, and extract that.",
  );
}

/** Makes the decision for a new step. An import passes the finding's recorded decisions in place of the director. */
export type Decide = typeof direct;

interface Batch {
  world: World;
  timeline: Timeline;
  /** The moment at which the machine stood before these steps. */
  from: Moment;
  /** The commands that were delivered at `from`. */
  commands: Uint8Array;
  steps: Step[];
}

/**
 * Checks each step against the record, or adds it if it is new. Writing the same history twice is therefore
 * harmless, whether from a replay, another VM or another process. Gives the last moment.
 */
export function recordSteps(
  store: Store,
  { world, timeline, from, commands, steps }: Batch,
  decide: Decide = direct,
): Moment {
  return store.write(() => {
    let last = from;
    let state: DirectorState | undefined;
    const added: Step[] = [];
    for (const step of steps) {
      if (step.step !== last.step + 1 || step.ns < last.ns) throw garbledMailbox();
      const digest = digestStep(last.digest, last === from ? commands : "", step.bytes);
      const recorded = state ? undefined : findStep(store, timeline, step.step);
      if (recorded) {
        if (!recorded.digest.equals(digest)) throw diverged(recorded, "the replay differs from the record");
        last = recorded;
        continue;
      }

      state ??= readState(store, timeline, last.step);
      const { events, marks, screens } = observeStep(step);
      const decision = decide(world, state, step, events);
      if (decision?.commands.length && step !== steps.at(-1)) throw garbledMailbox();
      events.push(...(decision?.events ?? []));
      const output = last.output + measureOutput(step);
      last = { timeline, step: step.step, ns: step.ns, digest, events: last.events + events.length, output };
      checkLimits(last);
      added.push(step);
      insertMoment(store, last);
      insertEvents(store, last, events);
      insertMarks(store, last, marks);
      insertScreens(store, last, screens);
      if (decision) insertDecided(store, last, decision);
      state = decision?.state ?? state;
    }
    insertSamples(store, timeline, added);
    return last;
  });
}
