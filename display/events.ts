import { isFailedAssertion } from "../protocol/assertions.ts";
import type { EventKind, HistoryEvent } from "../protocol/history.ts";
import { formatCount } from "./format.ts";

export interface EventLine {
  /** Where the event came from: its container, or else the name of its source. */
  origin: string;
  text: string;
  /**
   * How to colour the text. "error" is a line of stderr, "note" is our description of a structured event, and
   * "alarm" is a note that reports trouble.
   */
  tone: "plain" | "error" | "note" | "alarm";
}

const META_WORDS = new Map(
  Object.entries({
    create: "created",
    start: "started",
    kill: "killed",
    oom: "ran out of memory",
    restart: "restarting",
  }),
);

/** Plainer words for some values of `fault.name`. Any other name is shown as it is. */
const FAULT_WORDS = new Map(Object.entries({ pause: "freeze", skip: "clock skip" }));

/** Short forms of the source names that would not fit the log's column. */
const SHORT_NAMES = new Map(
  Object.entries({ fault_injector: "faults", antithesis_test_composer: "composer" }),
);

/**
 * The fields that our description of each kind of event covers. An event with any other field, which a notebook
 * must have added, is shown whole as JSON.
 */
const DESCRIBED_FIELDS: Partial<Record<EventKind, string[]>> = {
  meta: [
    "event",
    "name",
    "id",
    "image",
    "container_exit_code",
    "health_status",
    "injected",
    "signal",
    "message",
    "hook",
    "hook_exit_code",
    "path",
  ],
  fault: ["fault"],
  composer: ["task_status", "test_status", "command", "command_return_code", "command_runtime", "killed"],
  assertion: ["antithesis_assert"],
};

interface FaultFields {
  name: string;
  affected_nodes: string[];
  max_duration: number | null;
  details: {
    groups?: string[][];
    one_way?: boolean;
    ended?: string;
    offset?: number;
    factor?: number;
    hold?: boolean;
  };
}

function describeFault({ name, affected_nodes, max_duration, details }: FaultFields): string {
  const word = FAULT_WORDS.get(details.ended ?? name) ?? details.ended ?? name;
  const groups = details.groups?.map((group) => group.join(", ")).join(details.one_way ? " ↛ " : " | ");
  const target = details.offset === undefined ? (groups ?? affected_nodes.join(", ")) : `${details.offset} s`;
  const manner = details.factor ? `${details.factor} times` : details.hold && "packets held";
  const what = [word, target, manner].filter(Boolean).join(": ");
  return details.ended
    ? `end of ${what}`
    : `${what}${max_duration === null ? "" : `, for ${max_duration} s`}`;
}

/** Describes a record that an SDK wrote. Gives undefined unless the record has exactly one key. */
function describeSdkRecord(fields: Record<string, unknown>): string | undefined {
  const [[key, record] = [], ...others] = Object.entries(fields);
  if (key === undefined || others.length > 0) return undefined;
  const { status, message, hit, guidance_data, module, edges, language, sdk_version } = Object(record);
  const areTexts = (...values: unknown[]): boolean => values.every((value) => typeof value === "string");
  if (key === "antithesis_setup" && status === "complete") return "set-up is complete";
  if (key === "antithesis_sdk" && areTexts(language?.name, sdk_version))
    return `${language.name} SDK ${sdk_version}`;
  if (key === "antithesis_guidance" && areTexts(message))
    return `guidance "${message}" ${hit === false ? "declared" : JSON.stringify(guidance_data ?? null)}`;
  if (key === "antithesis_coverage" && areTexts(module) && Array.isArray(edges))
    return `covered ${formatCount(edges.length, "new edge")} of ${module}`;
  return `${key}: ${JSON.stringify(record)}`;
}

function describeFields({ kind, fields = {} }: HistoryEvent): Omit<EventLine, "origin"> {
  if (Object.keys(fields).some((key) => DESCRIBED_FIELDS[kind]?.includes(key) === false))
    return { text: JSON.stringify(fields), tone: "note" };
  if (kind === "meta" && typeof fields.message === "string") return { text: fields.message, tone: "alarm" };
  if (kind === "meta" && fields.event === "put_file") return { text: `put ${fields.path}`, tone: "note" };
  if (kind === "meta" && typeof fields.hook === "string") {
    const code = fields.hook_exit_code;
    return { text: `${fields.hook} hook exited with ${code}`, tone: code === 0 ? "note" : "alarm" };
  }
  if (kind === "meta" && typeof fields.event === "string") {
    const code = fields.container_exit_code;
    const detail = typeof code === "number" ? `, exit code ${code}` : "";
    const what = fields.health_status ?? META_WORDS.get(fields.event) ?? fields.event;
    const isTrouble = fields.event === "oom" || (fields.event === "died" && code !== 0);
    return { text: `container ${what}${detail}`, tone: isTrouble ? "alarm" : "note" };
  }
  if (kind === "fault" && Array.isArray((fields.fault as FaultFields | undefined)?.affected_nodes)) {
    const fault = fields.fault as FaultFields;
    return { text: describeFault(fault), tone: fault.name === "restore" ? "note" : "alarm" };
  }
  if (kind === "composer" && (fields.task_status || fields.test_status)) {
    const { command, command_return_code: code, killed } = fields;
    const what = code === undefined ? "started" : killed ? "was killed" : `exited with ${code}`;
    return {
      text: command ? `${command} ${what}` : "the test has ended",
      tone: code && !killed ? "alarm" : "note",
    };
  }
  if (kind === "assertion") {
    const { display_type, message, hit, condition } = Object(fields.antithesis_assert);
    const isBroken = isFailedAssertion(fields.antithesis_assert);
    const outcome = !hit ? "declared" : isBroken ? "FAILED" : condition ? "holds" : "does not hold";
    if (typeof message === "string" && typeof display_type === "string") {
      return { text: `${display_type} "${message}" ${outcome}`, tone: isBroken ? "alarm" : "note" };
    }
  }
  if (kind === "command" && Object.keys(fields).join() === "exit_code") {
    return {
      text: `command exited with ${fields.exit_code}`,
      tone: fields.exit_code === 0 ? "note" : "alarm",
    };
  }
  return { text: (kind === "sdk" && describeSdkRecord(fields)) || JSON.stringify(fields), tone: "note" };
}

export function describeEvent(event: HistoryEvent): EventLine {
  const { source, output_text, kind, fields } = event;
  const subject = kind === "meta" && typeof fields?.name === "string" ? fields.name : undefined;
  const origin = source.container ?? subject ?? SHORT_NAMES.get(source.name) ?? source.name;
  if (output_text === undefined) return { origin, ...describeFields(event) };
  return { origin, text: output_text, tone: source.stream === "error" ? "error" : "plain" };
}

/**
 * Gives the event's fields, merged with any JSON at the end of its text. Gives undefined if the event has neither.
 */
export function findJson({ output_text = "", fields }: HistoryEvent): object | undefined {
  const start = output_text.startsWith("[{") ? 0 : output_text.indexOf("{");
  const hasFields = Object.keys(fields ?? {}).length > 0;
  try {
    if (start >= 0) {
      const parsed = JSON.parse(output_text.slice(start));
      return hasFields ? { ...parsed, ...fields } : parsed;
    }
  } catch {
    // The text has a brace but is not JSON.
  }
  return hasFields ? fields : undefined;
}

export type ReadEvents = (offset: number, limit: number) => Promise<HistoryEvent[]>;

/**
 * Reads `count` events, in as many calls as it takes. The server gives fewer events than asked for when they are
 * large.
 */
export async function readRange(read: ReadEvents, offset: number, count: number): Promise<HistoryEvent[]> {
  const events: HistoryEvent[] = [];
  while (events.length < count) {
    const more = await read(offset + events.length, count - events.length);
    if (more.length === 0) break;
    events.push(...more);
  }
  return events;
}
