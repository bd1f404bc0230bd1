import type { MomentRef } from "../../protocol/history.ts";
import type { Output } from "../../protocol/output.ts";
import type { ThreadStack } from "../../protocol/past.ts";
import { toJson } from "./inspect.ts";

/** The moment of each thread that `stacks` has given. */
const moments = new WeakMap<object, MomentRef>();

/** Gives a copy of the threads. They stay plain data, but print as a card, however the notebook filters or sorts them. */
export function adoptThreads(threads: ThreadStack[], moment: MomentRef): ThreadStack[] {
  const copies = structuredClone(threads);
  for (const thread of copies) moments.set(thread, moment);
  return copies;
}

/** Gives the card for an array of threads of one moment. */
export function viewThreads(value: unknown): { render(): Output } | undefined {
  const moment = Array.isArray(value) ? moments.get(value[0]) : undefined;
  if (!moment || !(value as object[]).every((thread) => moments.get(thread)?.id === moment.id))
    return undefined;
  return { render: () => ({ kind: "stacks", moment, threads: toJson(value) as ThreadStack[] }) };
}
