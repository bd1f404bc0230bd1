// The fault injector's part of each turn: users' requests, and the schedule of random faults.
import type { FaultRequest } from "../../../protocol/faults.ts";
import { allowsFaults } from "../composer/state.ts";
import { pickFrom } from "../random.ts";
import { SECOND, type Turn, type World } from "../state.ts";
import { advanceFaults, beginFault, endFault, isGoingDown, listDueTimes } from "./active.ts";
import { syncNetwork } from "./network.ts";
import { drawFault, drawFaultGap } from "./random.ts";
import type { FaultState } from "./state.ts";

const DEFAULT_INTERVAL_SECONDS = 4;
/** A search reseeds at the moments that it finds promising, so a reseed often brings the next fault much closer. */
const GAP_SHARES_AT_RESEED = [0.01, 0.2, 1, 1];

export function createFaultState({ system }: World): FaultState {
  return {
    settings: { faults_paused: false, faults: system.faults, interval: DEFAULT_INTERVAL_SECONDS },
    active: [],
    quiet_until: 0,
    network: { cuts: [], clogs: [], changing: false },
    most_skipped_back: 0,
  };
}

/** The times at which the injector has something to do. A new request is due at once. */
export function listFaultTimes({ request, active, next_at }: FaultState): (number | undefined)[] {
  return [typeof request === "object" ? 0 : undefined, next_at, ...active.flatMap(listDueTimes)];
}

/** Ends every active fault. */
export function heal(turn: Turn): void {
  for (const active of [...turn.state.faults.active]) endFault(turn, active);
}

/** Ends every fault and holds random ones off for a while, as a container asks with `$ANTITHESIS_STOP_FAULTS`. */
export function stopFaults(turn: Turn, seconds: number): void {
  const { faults } = turn.state;
  heal(turn);
  faults.quiet_until = Math.max(faults.quiet_until, turn.now + Math.round(seconds * SECOND));
  faults.next_at = undefined;
}

function grant(turn: Turn, request: FaultRequest): void {
  const { faults } = turn.state;
  if (request.action === "inject") beginFault(turn, request.fault);
  if (request.action === "heal") heal(turn);
  if (request.action !== "configure") return;
  faults.settings = { ...faults.settings, ...request.settings };
  faults.pace = undefined;
  faults.next_at = undefined;
  if (request.settings.faults_paused) heal(turn);
}

/** Begins a random fault if one is due, and schedules the next. */
function injectAtRandom(turn: Turn): void {
  const { faults, phase, composer, script } = turn.state;
  const { faults_paused, faults: types } = faults.settings;
  const isHeld = faults_paused || script || turn.state.change;
  if (phase !== "ready" || isHeld || types.length === 0 || !allowsFaults(composer)) {
    faults.next_at = undefined;
    return;
  }
  if (faults.next_at !== undefined && turn.now < faults.next_at) return;
  const fault = faults.next_at === undefined ? undefined : drawFault(turn);
  if (fault) beginFault(turn, fault);
  faults.next_at = Math.max(turn.now, faults.quiet_until) + drawFaultGap(turn.state);
}

/** Draws the time of the next random fault anew. Otherwise all futures of a moment would have it at the same time. */
export function reseedFaults({ state, now }: Turn, pace: number | undefined): void {
  const { faults, random } = state;
  faults.pace = pace;
  if (faults.next_at === undefined || faults.settings.faults.length === 0) return;
  const gap = Math.ceil(drawFaultGap(state) * pickFrom(random, GAP_SHARES_AT_RESEED));
  faults.next_at = Math.max(now, faults.quiet_until) + gap;
}

/** Whether the guest has yet to finish something that a fault began. */
function isChanging(turn: Turn): boolean {
  const { active, network } = turn.state.faults;
  return network.changing || active.some(({ fault }) => isGoingDown(turn, fault));
}

/** Ends the faults whose time is up, and carries out a user's request. Call it before the Test Composer runs. */
export function updateFaults(turn: Turn): void {
  const { faults } = turn.state;
  advanceFaults(turn);
  if (typeof faults.request === "object") {
    grant(turn, faults.request.due);
    faults.request = "waiting";
  }
}

/** Injects at random and updates the network. Call it after the Test Composer, which may allow or end faults. */
export function finishFaults(turn: Turn): void {
  injectAtRandom(turn);
  syncNetwork(turn);
}

/** Whether every fault is over, and every container that a fault took down has started again. */
export function isCalm({ state: { faults, containers, settled_by } }: Turn): boolean {
  const { cuts, clogs, changing } = faults.network;
  const isRestarting = settled_by !== undefined || containers.some(({ restart_at }) => restart_at === 0);
  return faults.active.length + cuts.length + clogs.length === 0 && !changing && !isRestarting;
}

/** Marks the step by which a user's request has taken effect. Call it last in a turn. */
export function confirmRequest(turn: Turn): void {
  const { faults, settled_by } = turn.state;
  if (faults.request !== "waiting" || isChanging(turn) || settled_by !== undefined) return;
  faults.request = undefined;
  turn.marks.push({ type: "granted", subject: "", value: 0 });
}
