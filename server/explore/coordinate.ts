// Runs a search's rollouts on a fleet. The search learns from what workers say, since a wrong start only wastes time.
// A report is another matter: no finding or example enters it until the coordinator's own VM has repeated it.
import { isDeepStrictEqual } from "node:util";
import pLimit from "p-limit";
import type { MomentRef } from "../../protocol/history.ts";
import { DIRECTOR_VERSION } from "../director/state.ts";
import type { Task } from "../host/task.ts";
import { readManifest } from "../store/manifests.ts";
import { requireMoment } from "../store/moments.ts";
import { listNewEvidence, tallyAll, warn } from "./exploration.ts";
import { type Claim, describeParting, type Fleet, type MeasureDetour } from "./fleet.ts";
import type { Outcome, RolloutOrder } from "./job-messages.ts";
import { type JobThread, startJobThread } from "./job-thread.ts";
import { allowDetours } from "./near-starts.ts";
import type { Observation } from "./observations.ts";
import { isViolation } from "./properties.ts";
import { addLegs, distrust, findRouteTo, forgetStarts } from "./remote-starts.ts";
import { type Leg, readDigest } from "./route.ts";
import type { Run } from "./run.ts";
import type { Job } from "./search.ts";

/** A replay runs this many virtual seconds past its evidence, since a panic shows only in the next step. */
const MARGIN_SECONDS = 1e-6;

const isCheck = ({ is }: Observation): boolean => is === "check";

/** Workers run today's director, which need not repeat the rollouts that an older one left in the store. */
function forgetOldStarts({ store, exploration }: Run): void {
  const { multiverse } = requireMoment(store, exploration.search.root.id).timeline;
  if (readManifest(store, multiverse).versions.director < DIRECTOR_VERSION)
    forgetStarts(exploration, ({ id }) => !exploration.legs?.[id]);
}

/** Returns once every rollout has ended and all new evidence has been replayed. */
export async function coordinate(run: Run, fleet: Fleet, task: Task): Promise<void> {
  const { store, exploration, keeper } = run;
  const inTurn = pLimit(1);
  const cutter = new AbortController();
  const dropped = new Set<string | undefined>();
  /** Each plan weighs every start, so their routes are remembered. */
  const routes = new WeakMap<MomentRef, Leg[]>();
  let thread: JobThread | undefined;

  function drop(worker: string, where: string): void {
    fleet.drop(worker, describeParting(`the moment ${where}`));
    dropped.add(worker);
    distrust(exploration, worker);
  }

  /** Whether a worker, or an author of its route, has been dropped since the rollout was planned. */
  function isDistrusted(route: Leg[], worker: string): boolean {
    return dropped.has(worker) || route.some((leg) => dropped.has(leg.worker));
  }

  /** Runs the start of a job on our own VM, and calls `judge` while the keeper still holds its history. */
  async function replay(job: Job, route: Leg[], judge: (outcome: Outcome) => void): Promise<void> {
    thread ??= startJobThread(store.home);
    const release = keeper.hold(job, route);
    try {
      const outcome = await thread.run({ job, route }, cutter.signal);
      const author = route.find(({ to }) => to.id === outcome.partedAt)?.worker;
      if (author !== undefined) drop(author, outcome.partedAt as string);
      else judge(outcome);
    } finally {
      release();
    }
  }

  /** A worker could not repeat another's history. Our own replay says which of the two is wrong. */
  function arbitrate(job: Job, route: Leg[], { worker, partedAt }: Claim): Promise<void> {
    return replay({ ...job, seconds: 0 }, route, ({ error }) => {
      if (!error) drop(worker, partedAt as string);
      else if (!cutter.signal.aborted) throw error;
    });
  }

  /** Tallies what needs no replay, and warns of any failure that is left out. */
  function giveUp(observations: Observation[], worker: string): void {
    for (const seen of observations) {
      if (listNewEvidence(exploration, [seen]).length === 0) tallyAll(exploration, [seen]);
      else if (isViolation(seen) && !exploration.tallies.get(seen.name)?.violation)
        warn(
          exploration,
          `The worker ${worker} saw "${seen.name}" break, but the search was stopped before a replay confirmed it.`,
        );
    }
  }

  /** Tallies a rollout's observations, once a replay has shown all that is new in them. */
  async function confirm(job: Job, route: Leg[], { observations, digests, worker }: Claim): Promise<void> {
    const last = listNewEvidence(exploration, observations).at(-1);
    if (!last) return tallyAll(exploration, observations);
    if (isDistrusted(route, worker)) return;
    if (cutter.signal.aborted) return giveUp(observations, worker);
    if (run.signal.aborted) task.progress({ label: "Replaying what the workers found" });
    const claimed = observations.slice(0, observations.indexOf(last) + 1).filter(isCheck);
    const seconds = Math.min(last.moment.vtime - job.start.vtime + MARGIN_SECONDS, job.seconds);
    await replay({ ...job, seconds }, route, ({ observations: own, error }) => {
      // The worker's observations have been through JSON.
      const checks = JSON.parse(JSON.stringify(own.filter(isCheck).slice(0, claimed.length)));
      const isSame = readDigest(store, last.moment) === digests?.[last.moment.step];
      if (isSame && isDeepStrictEqual(checks, claimed)) tallyAll(exploration, observations);
      else if (cutter.signal.aborted) giveUp(observations, worker);
      else if (error) throw error;
      else drop(worker, last.moment.id);
      review();
    });
  }

  function review(): void {
    run.review();
    if (run.isCutShort()) cutter.abort();
  }

  async function perform(order: RolloutOrder, finish: () => void): Promise<void> {
    const { job } = order;
    const route = findRouteTo(store, exploration, job.start);
    const claim = await fleet.run({ ...order, route }).finally(finish);
    if (!claim) return;
    if (claim.partedAt) return inTurn(() => arbitrate(job, route, claim));
    if (isDistrusted(route, claim.worker)) return;
    if (claim.error && !run.signal.aborted)
      warn(exploration, `A rollout ended early: ${claim.error.message.split("\n")[0]}`);
    run.absorb(job, claim);
    addLegs(exploration, job, route, claim);
    // Code is most of a claim's size, and no tally needs it.
    const rest = { ...claim, observations: claim.observations.filter(({ is }) => is !== "code") };
    if (listNewEvidence(exploration, rest.observations).length === 0)
      tallyAll(exploration, rest.observations);
    else await inTurn(() => confirm(job, route, rest));
  }

  function planFor(measureDetour: MeasureDetour): ReturnType<Run["plan"]> {
    function measure(start: MomentRef): number {
      if (!routes.has(start)) routes.set(start, findRouteTo(store, exploration, start));
      return measureDetour(start, routes.get(start) as Leg[]);
    }
    const meanSeconds = exploration.virtual_seconds / Math.max(exploration.rollouts, 1);
    const workers = fleet.countWorkers();
    const isNear = allowDetours({ measureDetour: measure, workers, meanSeconds, chance: Math.random() });
    try {
      return run.plan(fleet.countSlots(), isNear);
    } catch (error) {
      return void run.fail(error);
    }
  }

  function stop(): void {
    fleet.recall();
    if (run.isCutShort()) cutter.abort();
  }

  forgetOldStarts(run);
  for (const signal of [run.signal, task.signal]) signal?.addEventListener("abort", stop);
  const running = new Set<Promise<unknown>>();
  for (;;) {
    const measureDetour = await fleet.waitForRoom(run.signal);
    const planned = measureDetour && planFor(measureDetour);
    if (!planned) break;
    const done: Promise<unknown> = perform(planned.order, planned.finish)
      .catch((error) => {
        run.fail(error);
        cutter.abort();
      })
      .finally(() => running.delete(done));
    running.add(done);
  }
  await Promise.all(running);
  for (const signal of [run.signal, task.signal]) signal?.removeEventListener("abort", stop);
  await thread?.close();
}
