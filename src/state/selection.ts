import { batch, computed, effect, signal } from "@preact/signals";
import type { MomentRef } from "../../protocol/history.ts";
import { readAddress, writeAddress } from "../connection/address.ts";
import { call } from "../connection/operations.ts";
import { recall, remember } from "../connection/storage.ts";
import { generation, names } from "./notebook/cells.ts";
import { frontier } from "./notebook/underway.ts";
import { containers, root, setUpFailure, whenReady } from "./system.ts";

/** A selected moment, together with the history from which it was picked. */
export interface Point {
  moment: MomentRef;
  /** The last moment of that history. The log reads up to here, so that it can show what came after `moment`. */
  tip: MomentRef;
  /** Whether the moment was picked in the panel's log, which then must not scroll to it. False when unset. */
  isFromLog?: boolean;
}

export type Tab = "Log" | "Stacks" | "Files" | "Terminal" | "Profile" | "Compare";

export const isInspectorOpen = signal(recall<boolean>("inspector") ?? true);
effect(() => remember("inspector", isInspectorOpen.value));

export const tab = signal<Tab>("Log");

const picked = signal<Point | undefined>(undefined);
generation.subscribe(() => {
  picked.value = undefined;
});

/**
 * The moment that the panel shows. Until the user picks a moment, this is where the notebook is running the system,
 * or else the end of its first branch.
 */
export const selection = computed((): Point | undefined => {
  const [point, running] = [picked.value, frontier.value];
  if (!root.value) return undefined;
  if (point) {
    const isGrowing = running?.input_hash === point.tip.input_hash && running.step > point.tip.step;
    return isGrowing ? { ...point, tip: running } : point;
  }
  const moment = running ?? names.value.find(({ type }) => type === "branch")?.moment ?? root.value;
  return { moment, tip: moment };
});

/**
 * The container that the user chose. Null is the guest itself, outside every container; undefined means no choice
 * yet.
 */
export const pickedContainer = signal<string | null | undefined>(undefined);
/** The container in which files and terminals open: the chosen container, or else the first. */
export const container = computed(() =>
  pickedContainer.value === undefined ? (containers.value[0] ?? null) : pickedContainer.value,
);

/** Selects a moment and, if `where` is given, a container. */
export function select(point: Point, where?: string | null): void {
  batch(() => {
    picked.value = point;
    if (where !== undefined) pickedContainer.value = where;
  });
}

// A failed set-up opens at its failure.
setUpFailure.subscribe((failure) => {
  if (failure) select({ moment: failure.moment, tip: failure.moment }, failure.container ?? undefined);
});

/** Forgets what the user picked, which belongs to a system that has been replaced. */
export function clearSelection(): void {
  picked.value = undefined;
  pickedContainer.value = undefined;
}

/** Opens the panel at the given tab. */
export function show(next: Tab): void {
  isInspectorOpen.value = true;
  tab.value = next;
}

/**
 * Gives a link to the moment. The link holds no token, so it works only in a browser that has opened this server
 * before.
 */
export function toLink(moment: MomentRef): string {
  const parameters = new URLSearchParams({ notebook: readAddress("notebook") ?? "", moment: moment.id });
  if (pickedContainer.value) parameters.set("container", pickedContainer.value);
  return `${location.origin}${location.pathname}?${parameters}`;
}

/** Selects the moment in the page's address, if the page was opened by a link from `toLink`. */
export async function followLink(): Promise<void> {
  const [id, where] = [readAddress("moment"), readAddress("container")];
  if (id === undefined) return;
  writeAddress("moment", undefined);
  writeAddress("container", undefined);
  await whenReady();
  const moment = await call("find_moment", { moment: id });
  select({ moment, tip: moment }, where);
  show("Log");
}
