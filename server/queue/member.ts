// Coordinators and workers are the members of a queue. Each has a BullMQ queue of its own as its inbox, and an entry
// in one hash, the roster, which it rewrites at every beat. Redis holds nothing that cannot be sent again.
import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { Queue, Worker } from "bullmq";
import type { Redis } from "ioredis";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import { parseAddress } from "./address.ts";
import { connect } from "./connect.ts";
import type { Entry, Role } from "./messages.ts";

/** Every key in Redis begins with this. */
export const PREFIX = "multiverse";
const ROSTER = `${PREFIX}:roster`;

/** A member whose entry has not changed for this many beats is taken for dead. No two clocks need agree. */
export const SILENT_BEATS = 10;
const BEAT_MS = 1000;
/** Leaving waits this long for Redis. Other members clear away what is left. */
const LEAVING_MS = 2000;

export interface QueueOptions {
  /** The value of `--queue`. */
  queue: string;
  /** How the member's name begins. The default is the host's name. */
  name?: string;
  /** The time between beats, which must be the same for all members. Tests shorten it. */
  beatMs?: number;
}

export interface Member<Out> {
  /** No other member has this name, not even a later run of the same command. */
  name: string;
  redis: Redis;
  beatMs: number;
  /** Aborts when the member leaves. */
  signal: AbortSignal;
  /** Rises whenever a message to or from this member may have been lost. */
  countLives(): number;
  /** It never rejects. A message that Redis refuses costs a life instead. */
  send(to: string, message: Out): Promise<void>;
  /** Writes the entry now, and not only at the next beat. */
  announce(): Promise<void>;
  /** Calls `work` again and again, `ms` apart, until the member leaves. A failure is only reported. */
  repeat(ms: number, work: () => Promise<unknown>): void;
  /** The entries of these members, or of all, by name. */
  readRoster(names?: string[]): Promise<Map<string, Entry>>;
  /** Frees what it took to send to a member. */
  forget(name: string): void;
  /** Deletes a dead member's inbox and entry. If it is alive after all, that costs it a life. */
  bury(name: string): Promise<void>;
  leave(): Promise<void>;
}

export interface Membership<In> {
  /** What the entry says now. */
  describe(): Role;
  /** How many messages are handled at once. */
  concurrency: number;
  /** It is not called before `joinQueue` has returned. */
  onMessage(message: In): Promise<void>;
}

function parseEntry(text: string | null): Entry | undefined {
  try {
    return JSON.parse(text ?? "null") ?? undefined;
  } catch {
    return undefined;
  }
}

export async function joinQueue<In, Out>(
  { queue, name: stem = hostname(), beatMs = BEAT_MS }: QueueOptions,
  { describe, concurrency, onMessage }: Membership<In>,
  task: Task,
): Promise<Member<Out>> {
  const address = parseAddress(queue);
  const redis = await connect(address, task);
  const name = `${stem.replace(/[^\w.-]/g, "-").slice(0, 63)}-${randomBytes(3).toString("hex")}`;
  const settings = { connection: redis, prefix: PREFIX };
  const leaving = new AbortController();
  const outboxes = new Map<string, Queue>();
  let [beat, life] = [0, 0];
  let complaint: string | undefined;

  function complain(error: unknown): void {
    const text = `Trouble with the queue at ${address.name}: ${toFailure(error).message}`;
    if (text !== complaint && !leaving.signal.aborted) task.notice(text);
    complaint = text;
  }

  function loseMessage(error: unknown): void {
    complain(error);
    life++;
  }

  function openOutbox(to: string): Queue {
    const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
    const outbox =
      outboxes.get(to) ??
      // `connect` reports what becomes of the connection, and nobody reads the events.
      new Queue(to, { ...settings, defaultJobOptions, streams: { events: { maxLen: 10 } } }).on(
        "error",
        () => {},
      );
    outboxes.set(to, outbox);
    return outbox;
  }

  function forget(other: string): void {
    outboxes.get(other)?.close().catch(complain);
    outboxes.delete(other);
  }

  async function announce(): Promise<void> {
    if (leaving.signal.aborted) return;
    const isFirst = beat === 0;
    const entry: Entry = { ...describe(), beat: ++beat, life };
    if ((await redis.hset(ROSTER, name, JSON.stringify(entry))) === 0 || isFirst) return;
    life++;
    await announce();
  }

  async function repeat(ms: number, work: () => Promise<unknown>): Promise<void> {
    while (!leaving.signal.aborted) {
      await work().catch(complain);
      await sleep(ms, undefined, { signal: leaving.signal }).catch(() => {});
    }
  }

  async function bury(other: string): Promise<void> {
    // The entry goes last, so that a member which is alive learns of the loss only once it is complete.
    await openOutbox(other).obliterate({ force: true });
    await redis.hdel(ROSTER, other);
    forget(other);
  }

  await announce().catch((error) => {
    redis.disconnect();
    throw new MultiverseError(
      "setup",
      `Cannot write to the queue at ${address.name}: ${error.message} Give --queue a Redis or Valkey that has room, and is neither a replica nor a cluster.`,
    );
  });
  redis.on("ready", () => life++);
  const inbox = new Worker<In>(name, ({ data }) => onMessage(data).catch(loseMessage), {
    ...settings,
    concurrency,
    runRetryDelay: beatMs,
    // A job stalls only if a connection broke, after which its sender sends it again anyway.
    maxStalledCount: 0,
  }).on("error", () => {});
  repeat(beatMs, announce);

  return {
    ...{ name, redis, beatMs, signal: leaving.signal, repeat, forget, bury },
    countLives: () => life,
    announce: () => announce().catch(complain),
    async send(to, message) {
      if (leaving.signal.aborted) return;
      try {
        await openOutbox(to).add("message", message);
      } catch (error) {
        loseMessage(error);
        forget(to);
      }
    },
    async readRoster(names) {
      const texts = names
        ? (await redis.hmget(ROSTER, ...names)).map((text, index) => [names[index], text] as const)
        : Object.entries(await redis.hgetall(ROSTER));
      return new Map(
        texts.flatMap(([other, text]) => {
          const entry = parseEntry(text);
          return entry ? [[other, entry] as const] : [];
        }),
      );
    },
    async leave() {
      leaving.abort();
      const tidying = inbox.close(true).then(() => bury(name));
      await Promise.race([tidying.catch(() => {}), sleep(LEAVING_MS, undefined, { ref: false })]);
      for (const other of outboxes.keys()) forget(other);
      redis.disconnect();
    },
  };
}

/** Gives a function that takes each reading of the roster, and names the members that `limit` in a row found unchanged. */
export function watchSilence(limit: number): (roster: Map<string, Entry>) => string[] {
  let known = new Map<string, { beat: number; silence: number }>();
  return (roster) => {
    known = new Map(
      [...roster].map(([name, { beat }]) => {
        const last = known.get(name);
        return [name, { beat, silence: last && last.beat === beat ? last.silence + 1 : 0 }];
      }),
    );
    return [...known].filter(([, { silence }]) => silence >= limit).map(([name]) => name);
  };
}
