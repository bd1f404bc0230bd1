import type { Duplex } from "node:stream";
import { setImmediate as settle, setTimeout as sleep } from "node:timers/promises";
import type { MomentRef } from "../../protocol/history.ts";
import type { Task } from "../host/task.ts";
import type { Engine } from "../replay/travel.ts";
import { withRoom } from "../store/budget.ts";
import { describeMoment, requireMoment } from "../store/moments.ts";
import { openTunnel } from "./tunnel.ts";

export interface VisitOptions {
  moment: string;
  container: string;
  port: number;
  /** Gets the moment that the visit's branch has reached, a few times a second at most. */
  onMoment(moment: MomentRef): void;
}

/** A browser's use of one port of a container, on a branch of its own. */
export interface Visit {
  connect(): Duplex;
  close(): void;
  /** Resolves after `close`. Rejects when the guest cannot go on. */
  done: Promise<void>;
}

/** A visit that has not started. `run` starts it, and its result is the visit's `done`. */
type NewVisit = Omit<Visit, "done"> & { run(task: Task): Promise<void> };

/** The longest that part of an answer waits to be passed on, in virtual seconds. */
const WAIT_SECONDS = 0.02;
/** The least real time between two calls of `onMoment`, while the system runs. */
const REPORT_MS = 250;
/** A sleep that only new work ends. */
const LONG_SLEEP_MS = 3_600_000;

/** The system stands still while no connection is open. Otherwise it runs, and never faster than the wall clock. */
export function createVisit(engine: Engine, options: VisitOptions): NewVisit {
  const { store } = engine;
  const stop = new AbortController();
  let sleeping = new AbortController();
  const wake = (): void => sleeping.abort();
  const tunnel = openTunnel(engine, requireMoment(store, options.moment), options, wake);

  async function rest(milliseconds: number): Promise<void> {
    sleeping = new AbortController();
    const { signal } = sleeping;
    if (!stop.signal.aborted) await sleep(milliseconds, undefined, { signal }).catch(() => {});
  }

  async function serve(task: Task): Promise<void> {
    let reportedAt = 0;
    while (!stop.signal.aborted) {
      // This lets the sockets take what has arrived, and write the whole of a request that they have begun.
      await settle();
      const [began, { ns }] = [performance.now(), tunnel.at];
      if (!tunnel.isBusy() || began - reportedAt > REPORT_MS) {
        options.onMoment(describeMoment(tunnel.at));
        reportedAt = began;
      }
      if (!tunnel.isBusy()) {
        await rest(LONG_SLEEP_MS);
        continue;
      }
      await withRoom(store, () => tunnel.advance(WAIT_SECONDS, task));
      const aheadMs = (tunnel.at.ns - ns) / 1e6 - (performance.now() - began);
      if (aheadMs > 0 && tunnel.isBusy() && !tunnel.hasInput()) await rest(aheadMs);
    }
  }

  stop.signal.addEventListener("abort", wake);
  return {
    connect: tunnel.connect,
    close: () => stop.abort(),
    run(task) {
      task.signal?.addEventListener("abort", () => stop.abort());
      const { signal } = stop;
      return serve({ ...task, signal }).catch((error) =>
        signal.aborted ? undefined : Promise.reject(error),
      );
    },
  };
}
