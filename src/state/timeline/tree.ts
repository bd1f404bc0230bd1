import { batch, computed, signal } from "@preact/signals";
import { findCardView } from "../../../display/outputs/views.ts";
import type { MomentRef, TimelineInfo } from "../../../protocol/history.ts";
import type { Output } from "../../../protocol/output.ts";
import { call } from "../../connection/operations.ts";
import { generation, names, reached, results } from "../notebook/cells.ts";
import { frontier } from "../notebook/underway.ts";
import { selection } from "../selection.ts";
import { sites } from "../sites.ts";
import { root } from "../system.ts";
import { buildLanes } from "./lanes.ts";

const REFRESH_PAUSE_MS = 500;

export const timelines = signal<TimelineInfo[]>([]);
/** The virtual time of the first step, in seconds. It is above zero, because the kernel boots before that step. */
export const origin = signal(0);
/** Whether the timeline shows every branch ever made, rather than only this notebook's branches. */
export const showsAll = signal(false);
/** The latest moment of each terminal opened in this page. */
export const terminalTips = signal<Record<string, MomentRef>>({});

generation.subscribe(() => {
  terminalTips.value = {};
});

function listMoments(output: Output): MomentRef[] {
  // A saved run may hold a kind of output that this version does not know.
  return findCardView(output.kind)?.listMoments(output) ?? [];
}

/**
 * Whether no named branch ends on the moment's timeline. A named branch marks the end of its lane, even if the run
 * went further, as `wait_until` does before it comes back.
 */
function isUnnamed({ input_hash }: MomentRef): boolean {
  return !names.value.some(({ type, moment }) => type === "branch" && moment.input_hash === input_hash);
}

const notebookMoments = computed(() => [
  ...reached.value.filter(isUnnamed),
  ...names.value.map(({ moment }) => moment),
  ...[...results.value.values()].flatMap(({ outputs }) => outputs.flatMap(listMoments)),
  ...Object.values(terminalTips.value),
  ...sites.value.map(({ now }) => now),
  ...(frontier.value ? [frontier.value] : []),
]);

const selectedTip = computed(() => selection.value?.tip);

export const allLanes = computed(() => buildLanes(timelines.value, names.value));

export const lanes = computed(() => {
  if (showsAll.value) return allLanes.value;
  const moments = [...notebookMoments.value, root.value, selectedTip.value].filter(
    (moment) => moment !== undefined,
  );
  return buildLanes(timelines.value, names.value, { moments, selected: selectedTip.value });
});

async function loadTree(moment: string): Promise<void> {
  const [all, first] = await Promise.all([
    call("list_timelines", { moment }),
    call("rewind", { moment, vtime: 0 }),
  ]);
  batch(() => {
    timelines.value = all;
    origin.value = first.vtime;
  });
}

let state: "idle" | "busy" | "again" = "idle";

/**
 * Loads the timelines again. However often this is called, at most one request is under way, and a pause follows
 * each request.
 */
export async function refreshTree(): Promise<void> {
  const moment = selection.peek()?.tip.id;
  if (moment === undefined) return;
  if (state !== "idle") {
    state = "again";
    return;
  }
  state = "busy";
  // If the request fails, the tree stays as it was until the next change.
  await loadTree(moment).catch(() => {});
  setTimeout(() => {
    const isWanted = state === "again";
    state = "idle";
    if (isWanted) void refreshTree();
  }, REFRESH_PAUSE_MS);
}

const isSelectionUnlisted = computed(
  () => !timelines.value.some(({ input_hash }) => input_hash === selectedTip.value?.input_hash),
);

/** A value that changes whenever the tree of timelines may need to be loaded again. */
export const treeInputs = computed(() => [
  notebookMoments.value,
  showsAll.value,
  root.value,
  isSelectionUnlisted.value,
]);
