import { formatCount } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Progress } from "../../protocol/progress.ts";
import type { Task } from "../host/task.ts";
import { parseAddress } from "../queue/address.ts";
import { type Home, openHome } from "../session/home.ts";
import { openSession } from "../session/open-session.ts";
import type { Session, SessionOptions } from "../session/session.ts";
import { describeMoment } from "../store/moments.ts";
import { openRunStore, type Run, type RunFilter, type RunStore } from "../store/runs.ts";
import { findMoment, findMultiverse } from "./events.ts";
import { type Comparison, compareRun } from "./history.ts";
import { checkTest, findParameter, type Launch, nameRun, readLaunch, requireParameter } from "./launch.ts";
import { createOutbox } from "./outbox.ts";
import { createQueue } from "./queue.ts";
import { Refusal } from "./refusal.ts";
import { MIN_KEY_LENGTH, type Settings } from "./settings.ts";

const HOUR_MS = 3600_000;
const MAX_WAITING = 100;

export interface ServiceOptions {
  settings: Settings;
  /** How many VMs a run's search has. */
  jobs: number;
  /** The options that all its sessions share, such as the home. */
  sessions: SessionOptions;
}

/** All that can be done with runs. The routes only carry these calls. */
export interface Service {
  key: string;
  /** The file that holds the key, unless the operator set one. */
  keyFile?: string;
  /** The address at which users reach the service. */
  origin: string;
  home: Home;
  runs: RunStore;
  /** Takes up the stored runs. `origin` is the address that the service listens at. */
  start(origin: string): void;
  launch(launcher: string, body: unknown): Run;
  cancel(run: Run): void;
  /** Throws for an unknown id. */
  find(id: string): Run;
  list(filter: RunFilter, limit: number): Run[];
  /** What a run that has not ended is doing. */
  findProgress(run: Run): Progress | undefined;
  /** The run's report so far, against the earlier runs of its source. It is undefined until the search begins. */
  compare(run: Run): Comparison | undefined;
  /** Opens a session on the run's multiverse, which the caller closes. It sees no file of the host. */
  openSession(run: Run): Promise<Session>;
  close(): Promise<void>;
}

export function openService({ settings, jobs, sessions }: ServiceOptions, task: Task): Service {
  // A wrong address is better refused at the start than in every run.
  if (sessions.queue) parseAddress(sessions.queue);
  const home = openHome(sessions);
  const { store } = home.engine;
  const runs = openRunStore(home.path);
  const { key, path: keyFile } = settings.key ? { key: settings.key, path: undefined } : runs.readKey();
  if (key.length < MIN_KEY_LENGTH)
    throw new MultiverseError(
      "setup",
      `The key in ${keyFile} is too short. Delete the file, to get a new key.`,
    );
  const outbox = createOutbox(runs, settings, () => service.origin, task.notice);
  const queue = createQueue({ runs, settings, sessions, jobs }, outbox, task.notice);

  /** The run under way is ahead of its stored copy. */
  const update = (run: Run): Run => (queue.current?.run.id === run.id ? queue.current.run : run);

  function checkRate(): void {
    const most = settings.limits.launchesPerHour;
    if (runs.list({ created_after: new Date(Date.now() - HOUR_MS).toISOString() }, most).length === most)
      throw new Refusal("busy", `This service takes ${most} launches an hour. Try again later.`);
    if (queue.list().length >= MAX_WAITING)
      throw new Refusal("busy", `${MAX_WAITING} runs are waiting already. Cancel some, or try again later.`);
  }

  /** Every moment can be debugged at any time, so such a run only names one, and is complete at once. */
  function planDebugging(launch: Launch, now: string): Partial<Run> {
    const subject = service.find(
      findParameter(launch, "debugging.session_id") ?? requireParameter(launch, "debugging.run_id"),
    );
    const input_hash = requireParameter(launch, "debugging.input_hash");
    const vtime = Number(requireParameter(launch, "debugging.vtime"));
    if (!(vtime >= 0))
      throw new MultiverseError("input", "antithesis.debugging.vtime must be a number of seconds.");
    const root = describeMoment(findMoment(store, subject, { input_hash, vtime }));
    return { launcher: "debugging", status: "completed", started_at: now, completed_at: now, root };
  }

  const service: Service = {
    key,
    keyFile,
    origin: "",
    home,
    runs,
    start(origin) {
      service.origin = settings.publicUrl ?? origin;
      for (const run of runs.listUnfinished()) outbox.send(run);
      queue.advance();
    },
    launch(launcher, body) {
      if (launcher !== "basic_test" && launcher !== "debugging")
        throw new Refusal(
          "unknown",
          "There is no such launcher. Use basic_test, with a compose file, or debugging.",
        );
      const launch = readLaunch(body, settings);
      const created_at = new Date().toISOString();
      const plan =
        launcher === "debugging"
          ? planDebugging(launch, created_at)
          : { seconds: checkTest(launch, settings) };
      checkRate();
      const run = runs.insert({
        launcher,
        status: "starting",
        created_at,
        seconds: 0,
        attempts: 0,
        unsent: [],
        ...launch,
        ...plan,
      });
      for (const warning of run.warnings) runs.log(run, "stderr", warning);
      task.notice(`Run ${run.number} is launched.`);
      if (run.completed_at) {
        run.unsent = outbox.listChannels(run);
        runs.update(run);
        outbox.send(run);
      }
      queue.advance();
      return run;
    },
    cancel(run) {
      if (run.completed_at) throw new Refusal("ended", `Run ${run.number} is ${run.status} already.`);
      queue.cancel(run);
    },
    find(id) {
      const run = runs.find(id);
      if (run) return update(run);
      throw new Refusal("unknown", "There is no run with that id. The Runs page lists them all.");
    },
    list: (filter, limit) => runs.list(filter, limit).map(update),
    findProgress(run) {
      if (run.completed_at) return undefined;
      if (run.is_cancelled) return { label: "Stopping" };
      if (queue.current?.run.id === run.id) return queue.current.progress ?? { label: "Starting" };
      return {
        label: `Waiting for ${formatCount(
          queue.list().findIndex(({ id }) => id === run.id),
          "earlier run",
        )}`,
      };
    },
    compare(run) {
      const report =
        runs.readReport(run) ?? (queue.current?.run.id === run.id ? queue.current.report : undefined);
      return report && compareRun(runs, run, { ...report, system: nameRun(run) });
    },
    async openSession(run) {
      findMultiverse(store, run);
      const session = await openSession({ ...sessions, moment: (run.root ?? run.reached)?.id }, task);
      return { ...session, name: `Run ${run.number}` };
    },
    async close() {
      await queue.close();
      outbox.close();
      await home.close();
      runs.close();
    },
  };
  return service;
}
