// One attempt of shrinking, as data, so that a worker can make it too.
import type { MomentRef } from "../../protocol/history.ts";
import type { Task } from "../host/task.ts";
import type { Engine } from "../replay/travel.ts";
import { requireMoment } from "../store/moments.ts";
import type { Timeline } from "../store/timelines.ts";
import type { Observation } from "./observations.ts";
import { findKey, isViolation } from "./properties.ts";
import { type Action, readStory, retell, type Story } from "./retelling.ts";

export interface Attempt {
  /** Where the history to simplify fails. */
  end: MomentRef;
  /** The indexes of the events that begin the actions to leave out. */
  omitted: number[];
  /** As in `Retelling`. */
  bytes?: string;
  untilNs: number;
  /** The property that must still break, and the key of its finding. */
  property: string;
  key: string;
}

export function countActions({ actions }: Story, kind: Action["kind"]): number {
  return actions.filter((action) => action.kind === kind).length;
}

function isSimpler(story: Story, other: Story): boolean {
  const compare = (kind: Action["kind"]): number => countActions(story, kind) - countActions(other, kind);
  return (compare("fault") || compare("command")) < 0;
}

/** Gives the new story if it fails in the same way and is simpler. */
export async function runAttempt(
  engine: Engine,
  { end, omitted: indexes, bytes, untilNs, property, key }: Attempt,
  onNewTimeline: (timeline: Timeline) => void,
  task: Task,
): Promise<Story | undefined> {
  const { store } = engine;
  const story = readStory(store, requireMoment(store, end.id));
  const omitted = story.actions.filter(({ event }) => indexes.includes(event.index));
  const isEnough = (seen: Observation): boolean =>
    isViolation(seen) && seen.name === property && findKey(seen) === key;
  const seen = await retell(engine, { story, omitted, bytes, untilNs, isEnough, onNewTimeline }, task);
  const retold = seen && readStory(store, requireMoment(store, seen.moment.id));
  return retold && isSimpler(retold, story) ? retold : undefined;
}
