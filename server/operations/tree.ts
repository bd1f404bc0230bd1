import type { FaultRequest } from "../../protocol/faults.ts";
import type { TimelineInfo, TimelineMark } from "../../protocol/history.ts";
import type { Input } from "../director/inputs.ts";
import type { Store } from "../store/database.ts";
import { listMarks, type PlacedMark } from "../store/marks.ts";
import { describeMoment, getStep, getTip } from "../store/moments.ts";
import { listTimelines, readInput } from "../store/timelines.ts";

/** How many characters of a command's script the tree shows. */
const SCRIPT_SHOWN = 500;

function describeRequest(request: FaultRequest): string {
  if (request.action === "inject") return "Inject a fault";
  return request.action === "heal" ? "Heal the faults" : "Set the fault injector";
}

function describeInput(input: Input | undefined): TimelineInfo["input"] {
  if (!input) return { type: "boot" };
  if (input.type === "reseed") return { type: "reseed" };
  if (input.type === "script") return { type: "action", label: "Leave out faults or test commands" };
  if (input.type === "command") return { ...input, script: input.script.slice(0, SCRIPT_SHOWN) };
  if (input.type === "profile") return { type: "action", label: "Start the profiler" };
  if (input.type === "unprofile") return { type: "action", label: "Stop the profiler" };
  if (input.type === "install") return { type: "action", label: `Install ${input.tool}` };
  if (input.type === "put") return { type: "action", label: `Put ${input.path} in ${input.container}` };
  if (input.type === "restart") return { type: "action", label: `Restart ${input.container}` };
  if ("port" in input) return { type: "action", label: `HTTP to ${input.container}:${input.port}` };
  if (input.type === "faults") return { type: "action", label: describeRequest(input.request) };
  return { type: "terminal", container: input.container };
}

function describeMark({ type, subject, value, moment }: PlacedMark<TimelineMark["type"]>): TimelineMark {
  const labels = {
    ready: "Set-up complete",
    failed: "Set-up failed",
    exit: `Exit code ${value}`,
    died: `${subject} exited with code ${value}`,
    oom: `${subject} ran out of memory`,
    broken: `Assertion failed: ${value}`,
    fault: `Fault: ${value} ${subject}`.trim(),
  };
  return { type, moment: describeMoment(moment), label: labels[type] };
}

/** Describes each timeline of a multiverse that has taken a step, parents first. */
export function describeTree(store: Store, multiverse: string): TimelineInfo[] {
  /** The processes that only carry bytes for an input, and whose exits mean nothing to the user. */
  const carriers = new Set<string>();
  return listTimelines(store, multiverse).flatMap((timeline) => {
    const tip = getTip(store, timeline);
    if (tip.timeline !== timeline) return [];
    const input = readInput(store, timeline);
    if (input && "digest" in input) carriers.add(timeline.id);
    return {
      input_hash: timeline.id,
      from: timeline.parent ? describeMoment(getStep(store, timeline.parent, timeline.forkStep)) : null,
      tip: describeMoment(tip),
      input: describeInput(input),
      marks: listMarks(store, timeline, ["ready", "failed", "exit", "died", "oom", "fault", "broken"])
        .filter(({ subject }) => !carriers.has(subject))
        .map(describeMark),
    };
  });
}
