// A worker's side of a queue: it takes orders from any number of coordinators, and answers each.
import { LRUCache } from "lru-cache";
import { formatLine } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import { createOutcome, type Order, type Outcome, sendOutcome } from "../explore/job-messages.ts";
import type { Task } from "../host/task.ts";
import type { ReadBlob } from "./base.ts";
import { readBlob } from "./blobs.ts";
import { joinQueue, type QueueOptions, SILENT_BEATS, watchSilence } from "./member.ts";
import {
  type Base,
  describeRelease,
  type Entry,
  type Reply,
  type ToCoordinator,
  type ToWorker,
} from "./messages.ts";
import { createNoveltyFilter } from "./novelty.ts";

/** How often in each beat a busy worker looks whether its orders are still wanted. */
const LOOKS_PER_BEAT = 5;
/** A worker remembers what it has told this many coordinators. */
const MOST_COORDINATORS = 16;

/** Why an order stops when nobody awaits its answer. */
const GONE = new MultiverseError("stopped", "Stopped.");

/** What does a worker's work. */
export interface Workshop {
  /** Brings a base into the worker's store. */
  prepare(base: Base, read: ReadBlob, task: Task): Promise<void>;
  run(order: Order, signal: AbortSignal): Promise<Outcome>;
}

export interface QueueWorker {
  name: string;
  /** Leaves the queue, and waits for the orders to stop. Their coordinators give them to other workers. */
  close(): Promise<void>;
}

type Request = Exclude<ToWorker, { dropped: string }>;

function isWanted(request: Request, coordinator: Entry | undefined): boolean {
  return coordinator !== undefined && !("epoch" in request && (coordinator.epoch ?? 0) > request.epoch);
}

/** Keeps the digests of only the steps that the outcome still names. */
function trimDigests(outcome: Outcome): Outcome {
  const { observations, end, digests } = outcome;
  const steps = [...observations.map(({ moment }) => moment.step), end.step];
  return { ...outcome, digests: digests && Object.fromEntries(steps.map((step) => [step, digests[step]])) };
}

export async function serveOrders(
  options: QueueOptions & { jobs: number },
  workshop: Workshop,
  task: Task,
): Promise<QueueWorker> {
  const { jobs } = options;
  const release = describeRelease();
  const running = new Map<Request, { stopper: AbortController; done: Promise<unknown> }>();
  const filters = new LRUCache<string, ReturnType<typeof createNoveltyFilter>>({
    max: MOST_COORDINATORS,
    dispose: (_filter, name, reason) => reason === "evict" && member.forget(name),
  });
  const listSilent = watchSilence(SILENT_BEATS * LOOKS_PER_BEAT);
  const member = await joinQueue<ToWorker, ToCoordinator>(
    options,
    { describe: () => ({ release, jobs }), concurrency: jobs, onMessage },
    task,
  );

  async function prepare(from: string, base: Base, signal: AbortSignal): Promise<Outcome> {
    // A coordinator that asks again may have lost what it was told.
    filters.set(from, createNoveltyFilter());
    const own = { ...task, signal };
    const error = await workshop
      .prepare(base, (blob) => readBlob(member, from, blob, own), own)
      .catch((failure) => failure);
    if (!error) task.notice(`Working for ${formatLine(from)}, from the moment ${base.moment.id}.`);
    return {
      end: base.moment,
      observations: [],
      hasPanicked: false,
      error: signal.aborted ? signal.reason : error,
    };
  }

  async function perform(from: string, order: Order, signal: AbortSignal): Promise<Outcome> {
    const filter = filters.get(from);
    const outcome = await workshop.run(order, signal).catch((error) => createOutcome(order, error));
    // After an error the coordinator may make no use of the observations, so they do not count as told.
    if (!filter || outcome.error) return outcome;
    return trimDigests({ ...outcome, observations: filter(outcome.observations) });
  }

  async function answer(to: string, reply: Reply): Promise<void> {
    await member.send(to, reply);
    // If the coordinator has just left, nobody else would ever delete that answer.
    if (!(await member.readRoster([to])).has(to)) await member.bury(to);
  }

  async function onMessage(message: ToWorker): Promise<void> {
    const { from } = message;
    if ("dropped" in message)
      return task.notice(formatLine(`${from} has dropped this worker: ${message.dropped}.`));
    const coordinator = (await member.readRoster([from])).get(from);
    // A coordinator that is missing from the roster has gone, or will send everything again.
    if (!coordinator || member.signal.aborted) return;
    if (!isWanted(message, coordinator)) return answer(from, { ticket: message.ticket });
    const stopper = new AbortController();
    const done =
      "base" in message
        ? prepare(from, message.base, stopper.signal)
        : perform(from, message.order, stopper.signal);
    running.set(message, { stopper, done });
    const outcome = sendOutcome(await done.finally(() => running.delete(message)));
    // The next order need not wait for Redis to take this answer.
    if (stopper.signal.reason !== GONE) answer(from, { ticket: message.ticket, outcome }).catch(() => {});
  }

  async function stopUnwanted(): Promise<void> {
    const requests = [...running];
    const names = [...new Set(requests.map(([{ from }]) => from))];
    const roster = names.length > 0 ? await member.readRoster(names) : new Map<string, Entry>();
    const silent = listSilent(roster);
    for (const [request, { stopper }] of requests) {
      const coordinator = roster.get(request.from);
      if (!coordinator) stopper.abort(GONE);
      else if (!isWanted(request, coordinator) || silent.includes(request.from)) stopper.abort();
    }
  }

  member.repeat(member.beatMs / LOOKS_PER_BEAT, stopUnwanted);
  return {
    name: member.name,
    async close() {
      const leaving = member.leave();
      for (const { stopper } of running.values()) stopper.abort();
      await Promise.all([leaving, ...[...running.values()].map(({ done }) => done)]);
    },
  };
}
