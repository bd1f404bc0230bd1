// What a run shows of an operation that has not finished. Its history is recorded as it goes, so the page can read
// that history up to the moment which the latest progress names.
import { signal } from "@preact/signals";
import { plotCausality } from "../../../display/causality.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import type { Arguments } from "../../../protocol/operations.ts";
import type { Output } from "../../../protocol/output.ts";
import type { Progress } from "../../../protocol/progress.ts";

/** The progress of the running cell's operation, while that is slow. */
export const cellProgress = signal<Progress | undefined>(undefined);
/**
 * The moment to which the notebook is running the system. The log and the timeline follow it. After Stop it stays,
 * until the next run.
 */
export const frontier = signal<MomentRef | undefined>(undefined);

/** Gives what an unfinished operation has produced so far, if it is of a kind that has something to show. */
export function toPreview(name: string, args: unknown, { reached, curve }: Progress): Output | undefined {
  if (curve?.points.length) return plotCausality((args as Arguments<"causality">).property, curve);
  if (name !== "run" || !reached) return undefined;
  const { container, script } = args as Arguments<"run">;
  // A process has the id of the timeline that it begins. Its pid is not known here, and no card shows it.
  const process = { id: reached.input_hash, pid: 0, container };
  return { kind: "process", process, script, moment: reached, unprinted: "running" };
}

/** Moves an output that follows a branch on to `tips`, which say how far the system has run from each moment. */
export function extendOutput(output: Output, tips: Map<string, MomentRef>): Output {
  if (output.kind !== "process" && output.kind !== "events") return output;
  const moment = tips.get(output.moment.id);
  if (!moment) return output;
  if (output.kind === "process") return { ...output, moment };
  return "kept" in output.query.of
    ? output
    : { ...output, moment, query: { ...output.query, of: { moment: moment.id } } };
}
