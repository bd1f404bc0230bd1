import type { MomentRef } from "../../protocol/history.ts";
import type { Arguments } from "../../protocol/operations.ts";
import type { Progress } from "../../protocol/progress.ts";
import type { Task } from "../host/task.ts";
import { type Engine, wait } from "../replay/travel.ts";
import { describeMoment, requireMoment } from "../store/moments.ts";

export async function passTime(engine: Engine, args: Arguments<"wait">, task: Task): Promise<MomentRef> {
  const since =
    args.since === undefined ? undefined : describeMoment(requireMoment(engine.store, args.since));

  function progress(report: Progress): void {
    const { reached } = report;
    if (!since || !reached) task.progress(report);
    else
      task.progress({
        label: "Waiting for the event",
        done: reached.vtime - since.vtime,
        unit: "seconds",
        reached,
      });
  }

  const from = requireMoment(engine.store, args.moment);
  return describeMoment(await wait(engine, from, args.seconds, { ...task, progress }));
}
