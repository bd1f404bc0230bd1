import { Redis } from "ioredis";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import type { Address } from "./address.ts";

const RETRY_MS = 500;
/** Redis may be starting alongside us, so the first connection gets this many tries. Later ones never give up. */
const FIRST_TRIES = 8;
/** A connection that owes an answer for this long has died unnoticed. BullMQ's own waits are shorter. */
const DEAD_MS = 30_000;

/** Connects, and from then on reconnects for ever. Commands wait while the connection is down. */
export async function connect({ target, name }: Address, task: Task): Promise<Redis> {
  task.signal?.throwIfAborted();
  const options = { maxRetriesPerRequest: null, retryStrategy: () => RETRY_MS, socketTimeout: DEAD_MS };
  const redis = new Redis(target, options);
  let [tries, isUp] = [0, false];
  let stop = (): void => {};
  await new Promise<void>((resolve, reject) => {
    stop = () => reject(task.signal?.reason);
    task.signal?.addEventListener("abort", stop);
    redis.once("ready", resolve);
    redis.on("error", (error: Error & { code?: string }) => {
      const isRefused = error.name === "ReplyError";
      if (!isRefused && ++tries < FIRST_TRIES) return;
      const remedy = isRefused
        ? "Check the password and database in"
        : "Start Redis or Valkey there, or correct";
      const cause = (error.message || String(error.code)).replace(/\.$/, "");
      reject(new MultiverseError("setup", `Cannot use the queue at ${name}: ${cause}. ${remedy} --queue.`));
    });
  })
    .catch((error) => {
      redis.disconnect();
      throw error;
    })
    .finally(() => task.signal?.removeEventListener("abort", stop));
  isUp = true;
  redis.on("reconnecting", () => {
    if (isUp) task.notice(`Lost the queue at ${name}. The work goes on when it is back.`);
    isUp = false;
  });
  redis.on("ready", () => {
    if (!isUp) task.notice(`The queue at ${name} is back.`);
    isUp = true;
  });
  return redis;
}
