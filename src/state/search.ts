import { computed, signal } from "@preact/signals";
import { type Failure, toFailure } from "../../protocol/errors.ts";
import type { MomentRef } from "../../protocol/history.ts";
import type { WorkInfo } from "../../protocol/http-sockets.ts";
import { call, stopOperation, work } from "../connection/operations.ts";
import { root } from "./system.ts";

/** The moment whose search the Findings dialog shows and starts. When undefined, that is where notebooks begin. */
export const searchStart = signal<MomentRef | undefined>(undefined);
root.subscribe(() => {
  searchStart.value = undefined;
});

export const searchFailure = signal<Failure | undefined>(undefined);
const isAsked = signal(false);

/** The search that is running on the server, which may have begun before this page was loaded. */
export const runningSearch = computed(
  (): WorkInfo | undefined =>
    work.value.find(({ name }) => name === "search") ??
    (isAsked.value ? { name: "search", progress: { label: "Searching" } } : undefined),
);

export async function startSearch(seconds: number): Promise<void> {
  const moment = searchStart.value ?? root.value;
  if (!moment) return;
  searchFailure.value = undefined;
  isAsked.value = true;
  try {
    await call("search", { moment: moment.id, seconds });
  } catch (error) {
    const failure = toFailure(error);
    if (failure.code !== "stopped") searchFailure.value = failure;
  }
  isAsked.value = false;
}

export function stopSearch(): void {
  stopOperation("search");
}
