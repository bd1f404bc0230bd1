import type { MomentRef } from "../../../protocol/history.ts";
import { call } from "../../connection/operations.ts";
import { type Point, select } from "../selection.ts";
import { toastFailure } from "../toasts.ts";
import type { Lane } from "./lanes.ts";

let wanted: (() => Promise<Point>) | undefined;
let isSeeking = false;

/**
 * Looks a moment up and selects it. Of the requests that arrive during a lookup, only the last is served, so that a
 * drag never falls behind.
 */
async function seek(find: () => Promise<Point>): Promise<void> {
  wanted = find;
  if (isSeeking) return;
  isSeeking = true;
  while (wanted) {
    const next = wanted;
    wanted = undefined;
    await next().then(select, toastFailure);
  }
  isSeeking = false;
}

export function goToMoment({ tip }: Lane, moment: MomentRef): void {
  void seek(async () => ({ moment, tip }));
}

export function goToTime({ tip }: Lane, vtime: number): void {
  void seek(async () => ({
    tip,
    moment: vtime >= tip.vtime ? tip : await call("rewind", { moment: tip.id, vtime: Math.max(vtime, 0) }),
  }));
}

/** Moves the selection by `seconds` of virtual time, and by at least one step. */
export function moveBy({ moment, tip }: Point, seconds: number): void {
  void seek(async () => {
    const near = await call("rewind", {
      moment: tip.id,
      vtime: Math.min(Math.max(moment.vtime + seconds, 0), tip.vtime),
    });
    const step = Math.min(Math.max(moment.step + Math.sign(seconds), 0), tip.step);
    return {
      tip,
      moment: near.step === moment.step ? await call("rewind_to_step", { moment: tip.id, step }) : near,
    };
  });
}
