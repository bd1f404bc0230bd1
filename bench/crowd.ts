// A process of many stand-in workers. Each is a real member of the queue, and has no VM.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { MomentRef } from "../protocol/history.ts";
import {
  type Order,
  type Outcome,
  type RolloutOrder,
  receiveOutcome,
  type SentOutcome,
} from "../server/explore/job-messages.ts";
import { listTimelineIds } from "../server/explore/route.ts";
import { silentTask } from "../server/host/task.ts";
import { serveOrders } from "../server/queue/worker.ts";
import { toRef } from "../server/store/moments.ts";

/** What a real worker answered for a rollout from `start`. */
export interface Sample {
  start: MomentRef;
  outcome: SentOutcome;
}

export interface Crowd {
  queue: string;
  workers: number;
  /** The mean time of a job. */
  jobMs: number;
  samples: Sample[];
}

const [{ queue, workers, jobMs, samples }] = (await once(process, "message")) as [Crowd];
let answered = 0;

/** Answers with the next sample, moved to the order's own start and timeline. */
async function run(order: Order): Promise<Outcome> {
  const { job } = order as RolloutOrder;
  const { start, outcome } = samples[answered++ % samples.length];
  const [timeline, steps] = [listTimelineIds(job).at(-1) as string, job.start.step - start.step];
  const move = ({ step, vtime }: MomentRef): MomentRef =>
    toRef(timeline, step + steps, Math.round((vtime - start.vtime + job.start.vtime) * 1e9));
  await sleep(2 * jobMs * Math.random());
  return {
    ...receiveOutcome(outcome),
    end: move(outcome.end),
    observations: outcome.observations.map((seen) => ({ ...seen, moment: move(seen.moment) })),
    digests: Object.fromEntries(
      Object.entries(outcome.digests ?? {}).map(([step, digest]) => [Number(step) + steps, digest]),
    ),
  };
}

process.on("disconnect", () => process.exit());
for (let count = 0; count < workers; count++)
  await serveOrders({ queue, name: "stand-in", jobs: 1 }, { prepare: async () => {}, run }, silentTask);
