// The coordinator's side of a queue: it keeps track of the workers, hands them orders, and gives each order that is
// lost to another worker. An order decides its history, so it is safe to run one twice.
import { EventEmitter, once } from "node:events";
import { formatLine } from "../../display/format.ts";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import { type Claim, describeParting, type Fleet } from "../explore/fleet.ts";
import {
  createOutcome,
  findOrigin,
  type Order,
  type Outcome,
  receiveOutcome,
} from "../explore/job-messages.ts";
import type { Task } from "../host/task.ts";
import { parseAddress } from "./address.ts";
import type { Offer } from "./base.ts";
import { serveBlobs } from "./blobs.ts";
import { joinQueue, type QueueOptions, SILENT_BEATS, watchSilence } from "./member.ts";
import { describeRelease, type Entry, type Reply, type ToCoordinator, type ToWorker } from "./messages.ts";
import {
  beginFleetWarmth,
  chooseMatch,
  listOpen,
  listStops,
  measureDetour,
  noteRollout,
  type Taker,
  type Waiting,
  warmUp,
} from "./warmth.ts";

/** An order that has failed or killed its worker this often is given up, lest it take down the whole fleet. */
const MAX_MISHAPS = 3;
/** A worker is dropped when this many of its orders in a row end in an error. */
const MAX_ERRORS_IN_A_ROW = 8;
const MESSAGES_AT_ONCE = 16;

/** An order that has not been answered. */
interface Errand extends Waiting {
  order: Order;
  mishaps: number;
  isRecalled?: true;
  settle(claim?: Claim): void;
}

/** A worker, as this coordinator knows it. */
interface Hand extends Taker {
  name: string;
  life: number;
  /** Whether it has reached the base. */
  isReady: boolean;
  tickets: Set<number>;
  errorsInARow: number;
}

function quote(error: Error): string {
  return formatLine(error.message.split("\n")[0].slice(0, 300)).replace(/\.$/, "");
}

/** `warn` hears of each worker that is dropped. */
export async function leadFleet(
  options: QueueOptions,
  { base, files }: Offer,
  warn: (text: string) => void,
  task: Task,
): Promise<Fleet> {
  const release = describeRelease();
  const hands = new Map<string, Hand>();
  const dropped = new Set<string>();
  /** What each message that awaits its reply was sent for. One without an errand asked for the base. */
  const sent = new Map<number, { hand: Hand; errand?: Errand }>();
  const fleetWarmth = beginFleetWarmth();
  const changes = new EventEmitter();
  const listSilent = watchSilence(SILENT_BEATS);
  let waiting: Errand[] = [];
  let ready: Hand[] = [];
  let [epoch, life, lastTicket] = [0, 0, 0];
  let hasWorkers = true;

  const member = await joinQueue<ToCoordinator, ToWorker>(
    options,
    {
      describe: () => ({ release, epoch }),
      concurrency: MESSAGES_AT_ONCE,
      onMessage: async (message) =>
        "want" in message ? blobs.serve(message.want, message.index) : takeReply(message),
    },
    task,
  );
  const blobs = serveBlobs(member, files);
  const from = member.name;

  function send(hand: Hand, errand?: Errand): void {
    const ticket = ++lastTicket;
    sent.set(ticket, { hand, errand });
    hand.tickets.add(ticket);
    member.send(hand.name, errand ? { from, ticket, epoch, order: errand.order } : { from, ticket, base });
  }

  function dispatch(): void {
    ready = [...hands.values()].filter(({ isReady }) => isReady);
    for (let match = chooseMatch(ready, waiting); match; match = chooseMatch(ready, waiting)) {
      const index = waiting.indexOf(match.order);
      for (const older of waiting.slice(0, index)) older.passed++;
      waiting.splice(index, 1);
      warmUp(match.taker.warmth, match.order.stops);
      send(match.taker, match.order);
    }
    changes.emit("change");
  }

  /** Puts an order back at the head of the line. `mishap` is set if the order itself may be to blame. */
  function retry(errand: Errand, mishap?: Claim): void {
    if (errand.isRecalled) errand.settle();
    else if (mishap && ++errand.mishaps >= MAX_MISHAPS) errand.settle(mishap);
    else waiting.unshift(errand);
  }

  /** Forgets a worker, and takes back its orders. If it is still in the roster, it will be met anew. */
  function dismiss(hand: Hand, error?: Error): void {
    hands.delete(hand.name);
    fleetWarmth.leave(hand.warmth);
    for (const ticket of [...hand.tickets].reverse()) {
      const { errand } = sent.get(ticket) ?? {};
      sent.delete(ticket);
      if (errand) retry(errand, error && { ...createOutcome(errand.order, error), worker: hand.name });
    }
  }

  function drop(name: string, why: string): void {
    if (dropped.has(name)) return;
    dropped.add(name);
    warn(`The worker ${formatLine(name)} was dropped: ${why}.`);
    member.send(name, { from, dropped: why });
    const hand = hands.get(name);
    if (hand) dismiss(hand);
    dispatch();
  }

  function takeReadiness(hand: Hand, outcome?: Outcome): void {
    const error = outcome?.error;
    const { code } = toFailure(error);
    if (!outcome || code === "stopped") dismiss(hand);
    else if (!error) {
      hand.isReady = true;
      warmUp(hand.warmth, [base.moment]);
    } else if (code !== "divergence") drop(hand.name, `it could not load the system (${quote(error)})`);
    else drop(hand.name, `${describeParting(`the moment ${base.moment.id}`)} (${quote(error)})`);
  }

  function takeOutcome(hand: Hand, errand: Errand, outcome?: Outcome): void {
    const claim = outcome && { ...outcome, worker: hand.name };
    const error = outcome?.partedAt ? undefined : outcome?.error;
    const { code } = toFailure(error);
    if (!claim || (code === "stopped" && !errand.isRecalled)) retry(errand);
    // A guest that hangs or refuses an input would do so on any worker.
    else if (!error || ["stopped", "machine", "input"].includes(code)) errand.settle(claim);
    else retry(errand, claim);
    if (!claim || code === "stopped") return;
    noteRollout(hand.warmth, errand.order, claim.end);
    hand.errorsInARow = error ? hand.errorsInARow + 1 : 0;
    if (error && code === "divergence")
      drop(hand.name, `it did not repeat its own history (${quote(error)})`);
    else if (error && hand.errorsInARow >= MAX_ERRORS_IN_A_ROW)
      drop(hand.name, `${MAX_ERRORS_IN_A_ROW} orders in a row failed on it (${quote(error)})`);
  }

  function takeReply({ ticket, outcome }: Reply): void {
    const { hand, errand } = sent.get(ticket) ?? {};
    if (!hand) return;
    sent.delete(ticket);
    hand.tickets.delete(ticket);
    if (errand) takeOutcome(hand, errand, outcome && receiveOutcome(outcome));
    else takeReadiness(hand, outcome && receiveOutcome(outcome));
    dispatch();
  }

  function meet(name: string, { jobs, life: itsLife, release: itsRelease }: Entry): void {
    if (jobs === undefined || hands.has(name) || dropped.has(name)) return;
    if (itsRelease !== release) {
      drop(name, `it runs release ${formatLine(String(itsRelease))}, and the coordinator ${release}`);
      return;
    }
    const state = { isReady: false, tickets: new Set<number>(), warmth: fleetWarmth.join(), errorsInARow: 0 };
    const hand = { name, jobs, life: itsLife, ...state };
    hands.set(name, hand);
    send(hand);
  }

  function tellIfAlone(): void {
    if (hands.size === 0 && hasWorkers) {
      const { name } = parseAddress(options.queue);
      task.notice(`Waiting for a worker. Start one with: multiverse worker --queue ${name}`);
    }
    hasWorkers = hands.size > 0;
  }

  async function takeRoll(): Promise<void> {
    const roster = await member.readRoster();
    const silent = listSilent(roster).filter((name) => name !== from);
    for (const name of silent) roster.delete(name);
    const hasLostMessages = life !== member.countLives();
    if (hasLostMessages) {
      life = member.countLives();
      epoch++;
      member.announce();
    }
    // A worker that has left may have been sent something since.
    const gone = new Set([...silent, ...[...hands.keys()].filter((name) => !roster.has(name))]);
    for (const hand of [...hands.values()]) {
      if (silent.includes(hand.name)) {
        const text = `The worker ${formatLine(hand.name)} stopped answering.`;
        task.notice(`${text} Its work goes to the others.`);
        dismiss(hand, new MultiverseError("machine", text));
      } else if (hasLostMessages || roster.get(hand.name)?.life !== hand.life) dismiss(hand);
    }
    for (const [name, entry] of roster) meet(name, entry);
    if (!hasLostMessages) tellIfAlone();
    dispatch();
    await Promise.all([...gone].map(member.bury));
  }

  function recall(): void {
    epoch++;
    member.announce();
    for (const errand of waiting) errand.settle();
    waiting = [];
    const errands = [...sent.values()].flatMap(({ errand }) => errand ?? []);
    for (const errand of errands) errand.isRecalled = true;
    // Workers answer with what they have so far, unless they or Redis are gone.
    const giveUp = (): void => {
      for (const errand of errands) errand.settle();
    };
    setTimeout(giveUp, SILENT_BEATS * member.beatMs).unref();
  }

  task.signal?.addEventListener("abort", recall);
  member.repeat(member.beatMs, takeRoll);
  return {
    countWorkers: () => ready.length,
    countSlots: () => ready.reduce((sum, { jobs }) => sum + jobs, 0),
    async waitForRoom(signal) {
      while (!signal.aborted) {
        const [next] = listOpen(ready);
        if (next) return (origin, route) => measureDetour(next.warmth, fleetWarmth, listStops(origin, route));
        await once(changes, "change", { signal }).catch(() => {});
      }
      return undefined;
    },
    run: (order) =>
      new Promise((settle) => {
        if (task.signal?.aborted) return settle(undefined);
        const stops = listStops(findOrigin(order), order.route);
        waiting.push({ order, stops, passed: 0, mishaps: 0, settle });
        dispatch();
      }),
    recall,
    drop,
    async close() {
      task.signal?.removeEventListener("abort", recall);
      blobs.clear();
      await member.leave();
    },
  };
}
