// The workers of a queue, as the search, causality and shrinking see them. server/queue has the rest.
import { MultiverseError } from "../../protocol/errors.ts";
import type { MomentRef } from "../../protocol/history.ts";
import type { Task } from "../host/task.ts";
import type { Store } from "../store/database.ts";
import type { Moment } from "../store/moments.ts";
import { findOrigin, type Order, type Outcome } from "./job-messages.ts";
import { findRoute, type Leg } from "./route.ts";

/** What a worker says came of an order. */
export type Claim = Outcome & { worker: string };

/** The virtual seconds that one worker would replay to reach `origin`, beyond what the nearest worker would. */
export type MeasureDetour = (origin: MomentRef, route: Leg[]) => number;

export interface Fleet {
  countWorkers(): number;
  /** How many orders the workers can run at once. It changes as they come and go. */
  countSlots(): number;
  /** Waits until a worker has room for an order, and gives that one's detours. It gives nothing once `signal` aborts. */
  waitForRoom(signal: AbortSignal): Promise<MeasureDetour | undefined>;
  /**
   * Has some worker run the order, and another if that one dies or fails. It gives nothing if the order was recalled
   * before anything came of it.
   */
  run(order: Order): Promise<Claim | undefined>;
  /** Cuts short every order that has been given so far. Stopping the fleet's task does that too. */
  recall(): void;
  /** Gives the worker of this name no more orders, and warns of it. `why` is a clause, such as "its history differs". */
  drop(worker: string, why: string): void;
  close(): Promise<void>;
}

/** Opens a fleet whose every route begins in the history of `base`. `warn` hears of each worker that is dropped. */
export type OpenFleet = (base: Moment, warn: (text: string) => void, task: Task) => Promise<Fleet>;

/** `where` is a phrase such as "the moment ID". */
export function describeParting(where: string): string {
  return `its history differs from the coordinator's by ${where}`;
}

/** A fleet for work on moments that this store holds. It connects at the first order, which cached work never gives. */
export interface Helpers {
  connect(): Promise<Fleet>;
  /** Adds the order's route. Rejects if the order is recalled or ends in an error. */
  run(order: Order): Promise<Claim>;
  close(): Promise<void>;
}

export function hireHelpers(store: Store, open: OpenFleet, base: Moment, task: Task): Helpers {
  let opening: Promise<Fleet> | undefined;
  function connect(): Promise<Fleet> {
    opening ??= open(base, task.notice, task);
    return opening;
  }
  return {
    connect,
    async run(order) {
      const route = findRoute(store, base, findOrigin(order));
      const fleet = await connect();
      for (;;) {
        const claim = await fleet.run({ ...order, route });
        if (!claim) throw new MultiverseError("stopped", "Stopped.");
        // This store recorded the route, so the worker is the one that is wrong.
        if (claim.partedAt) fleet.drop(claim.worker, describeParting(`the moment ${claim.partedAt}`));
        else if (claim.error) throw claim.error;
        else return claim;
      }
    },
    async close() {
      await (await opening?.catch(() => undefined))?.close();
    },
  };
}
