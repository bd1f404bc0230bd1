// Adds to a finding what the record says of its circumstances: the last lines of output, and the faults.
import { isDeepStrictEqual } from "node:util";
import { describeEvent } from "../../display/events.ts";
import type { Finding, LogLine, PastFault } from "../../protocol/exploration.ts";
import type { Fault } from "../../protocol/faults.ts";
import type { HistoryEvent } from "../../protocol/history.ts";
import type { Store } from "../store/database.ts";
import { readState } from "../store/decisions.ts";
import { readLastEvents } from "../store/event-search.ts";
import { type Moment, requireMoment } from "../store/moments.ts";

const LOG_LINES = 15;
const MAX_LINE_LENGTH = 300;
/** Many bugs show only after their fault has ended, so this many of the latest such faults are listed too. */
const ENDED_FAULTS = 3;
/** How many of a history's fault events are read, counted from its end. */
const FAULT_EVENTS = 1000;

/** The fault that an event begins, if it begins one. */
export function readFault({ kind, fields }: HistoryEvent): Fault | undefined {
  const { name, details, max_duration } = Object(fields?.fault);
  if (kind !== "fault" || name === "restore") return undefined;
  return { name, ...details, ...(max_duration !== null && { duration: max_duration }) };
}

/** When the test command that finished at this moment had started, in virtual seconds. */
function findStartTime(store: Store, moment: Moment, command: string): number {
  const filter = { kinds: ["composer" as const], after_step: moment.step - 1 };
  const finish = readLastEvents(store, moment, filter, LOG_LINES).find(
    ({ fields }) => fields?.command === command && fields.task_status === "finished",
  );
  return finish ? finish.moment.vtime - Number(finish.fields?.command_runtime) : 0;
}

/** The last lines of a test command's failed run, or else of the finding's container, or else of all containers. */
export function readLog(store: Store, { moment: ref, container }: Finding, command?: string): LogLine[] {
  const moment = requireMoment(store, ref.id);
  const since = command ? findStartTime(store, moment, command) : 0;
  const matches = { container, source: command };
  return readLastEvents(store, moment, { kinds: ["output", "command"], lines: true, matches }, LOG_LINES)
    .filter((event) => event.moment.vtime > since)
    .map((event) => ({
      vtime: event.moment.vtime,
      source: event.source.name,
      text: (event.output_text ?? "").slice(0, MAX_LINE_LENGTH),
    }));
}

function readFaults(store: Store, moment: Moment): PastFault[] {
  const events = readLastEvents(store, moment, { kinds: ["fault"] }, FAULT_EVENTS).filter(readFault);
  const inForce = readState(store, moment.timeline, moment.step).faults.active.map(({ fault }) =>
    events.findLast((event) => isDeepStrictEqual(readFault(event), fault)),
  );
  const ended = events.filter((event) => !inForce.includes(event)).slice(-ENDED_FAULTS);
  return events
    .filter((event) => inForce.includes(event) || ended.includes(event))
    .map((event) => ({
      vtime: event.moment.vtime,
      text: describeEvent(event).text,
      in_force: inForce.includes(event),
    }));
}

/** `command` is the test command that the finding's property is about, if it is about one. */
export function explainFinding(store: Store, finding: Finding, command?: string): void {
  finding.log = readLog(store, finding, command);
  finding.faults = readFaults(store, requireMoment(store, finding.moment.id));
}
