import { z } from "zod";
import { type Evidence, PROPERTY_TYPES, type PropertyType } from "../../protocol/exploration.ts";
import type { EventKind, HistoryEvent } from "../../protocol/history.ts";
import { checkBuiltIns, reportUnreadable } from "./built-ins.ts";
import type { Cause } from "./crashes.ts";

/** An evaluation of a property. Without `holds`, it only declares that the property exists. */
export interface Check {
  is: "check";
  name: string;
  type: PropertyType;
  holds?: boolean;
  location?: string;
  details?: unknown;
  /** What happened, for a built-in property. An assertion's failures are told apart by their `location` instead. */
  cause?: Cause;
  /** The test command that a built-in property is about. */
  command?: string;
}

/** What an event means to a search. */
export type Observation = Pick<Evidence, "moment" | "container"> & Meaning;

type Meaning =
  | Check
  /** A hint from the program under test. A higher score is closer to the state that it wants reached. */
  | { is: "guidance"; name: string; score: number }
  | { is: "coverage"; module: string; edges: number[] }
  /** Code that ran for the first time in its rollout, as in `CodeRun`. It comes from the machine, and from no event. */
  | { is: "code"; words: number[] }
  /** The test template has finished. */
  | { is: "end" }
  /** A fault of this kind has begun, or the test command of this name has started. */
  | { is: "fault" | "command"; name: string }
  /** The system has said that its set-up is complete. */
  | { is: "setup" }
  /** An SDK has been loaded. */
  | { is: "sdk"; language: string }
  | { is: "warning"; text: string };

export const OBSERVED_KINDS: EventKind[] = ["assertion", "sdk", "meta", "composer", "journal", "fault"];

/** Longer names and details are cut to this many characters. */
const MAX_NAME_LENGTH = 1000;
const MAX_DETAILS_LENGTH = 8000;
const MAX_QUOTED_LENGTH = 300;

/** What it means when one of our own parts writes to the journal, by that part's name. */
const COMPLAINTS = new Map([
  ["agent", "The guest could not carry out a command"],
  ["fault_injector", "A network fault may not have taken effect"],
]);

const name = z.string().transform((text) => text.slice(0, MAX_NAME_LENGTH));

const assertion = z.object({
  message: name,
  display_type: z.enum(PROPERTY_TYPES).optional().catch(undefined),
  assert_type: z.enum(["always", "sometimes", "reachability"]).optional().catch(undefined),
  must_hit: z.boolean().default(true),
  hit: z.boolean().default(true),
  condition: z.boolean().optional(),
  details: z.unknown().optional(),
  location: z.object({ file: name, begin_line: z.number().optional() }).optional().catch(undefined),
});

const typed = z.object({ display_type: z.enum(PROPERTY_TYPES) });
const evaluated = z.object({ condition: z.boolean() });

const guidance = z.object({
  message: name,
  guidance_type: z.enum(["numeric", "boolean", "json"]),
  maximize: z.boolean(),
  hit: z.boolean().default(true),
  guidance_data: z.unknown().optional(),
});

/** JSON has no infinities and no NaN, so SDKs write them as strings or as null. */
const operand = z.union([
  z.number(),
  z.enum(["Infinity", "-Infinity", "NaN"]).transform(Number),
  z.null().transform(() => NaN),
]);
const comparison = z.object({ left: operand, right: operand });
const namedBooleans = z.record(z.string(), z.boolean());
const coverage = z.object({ module: name, edges: z.array(z.number().int().nonnegative()) });

function findType({
  display_type,
  assert_type,
  must_hit,
}: z.infer<typeof assertion>): PropertyType | undefined {
  if (display_type || !assert_type) return display_type;
  if (assert_type === "sometimes") return "Sometimes";
  if (assert_type === "always") return must_hit ? "Always" : "AlwaysOrUnreachable";
  return must_hit ? "Reachable" : "Unreachable";
}

function shorten(details: unknown): unknown {
  const text = JSON.stringify(details ?? null);
  if (text === "null" || text === "{}") return undefined;
  return text.length > MAX_DETAILS_LENGTH ? `${text.slice(0, MAX_DETAILS_LENGTH)}…` : details;
}

function quote(value: unknown): string {
  return (typeof value === "string" ? value : JSON.stringify(value)).slice(0, MAX_QUOTED_LENGTH);
}

function readAssertion(record: unknown): Meaning[] {
  const parsed = assertion.parse(record);
  const type = typed.parse({ display_type: findType(parsed) }).display_type;
  const check: Check = { is: "check", name: parsed.message, type };
  if (!parsed.hit) return [check];
  const isReachability = type === "Reachable" || type === "Unreachable";
  const holds = isReachability ? type === "Reachable" : evaluated.parse(parsed).condition;
  const location =
    [parsed.location?.file, parsed.location?.begin_line].filter(Boolean).join(":") || undefined;
  return [{ ...check, holds, location, details: shorten(parsed.details) }];
}

function readGuidance(record: unknown): Meaning[] {
  const { message, guidance_type, maximize, hit, guidance_data } = guidance.parse(record);
  if (!hit || guidance_type === "json") return [];
  let amount: number;
  if (guidance_type === "numeric") {
    const { left, right } = comparison.parse(guidance_data);
    if (Number.isNaN(left - right)) return [];
    amount = Math.max(-Number.MAX_VALUE, Math.min(left - right, Number.MAX_VALUE));
  } else {
    amount = Object.values(namedBooleans.parse(guidance_data)).filter(Boolean).length;
  }
  return [{ is: "guidance", name: message, score: maximize ? amount : -amount }];
}

const READERS: Record<string, (record: unknown) => Meaning[]> = {
  antithesis_assert: readAssertion,
  antithesis_guidance: readGuidance,
  antithesis_coverage: (record) => [{ is: "coverage", ...coverage.parse(record) }],
  antithesis_setup: () => [{ is: "setup" }],
  antithesis_sdk: (record) => [
    { is: "sdk", language: quote(Object(Object(record).language).name ?? "unnamed") },
  ],
  antithesis_error: (record) => [
    { is: "warning", text: `Its SDK reported an error: ${quote(Object(record).message ?? record)}` },
  ],
};

/** The records come from the programs under test, so any of them may be malformed. */
function readRecords(event: HistoryEvent): Meaning[] {
  const { fields = {}, output_text, source } = event;
  if (source.stream === "error" && output_text) {
    const record = output_text.slice(output_text.indexOf(": ") + 2);
    return [reportUnreadable(event, "is not one JSON object on one line of at most 1 MiB", record)];
  }
  return Object.entries(READERS).flatMap(([key, read]): Meaning[] => {
    try {
      return key in fields ? read(fields[key]) : [];
    } catch (error) {
      if (!(error instanceof z.ZodError)) throw error;
      const part = error.issues[0].path.join(".").slice(0, 100) || "content";
      return [reportUnreadable(event, `has a missing or wrong ${part} in its ${key}`, quote(fields[key]))];
    }
  });
}

function interpret(event: HistoryEvent): Meaning[] {
  const { kind, source, output_text, fields = {} } = event;
  if (kind === "assertion" || kind === "sdk") return readRecords(event);
  if (kind === "fault") {
    const { name } = Object(fields.fault);
    return name === "restore" ? [] : [{ is: "fault", name }];
  }
  if (kind === "composer" && fields.test_status === "ended") return [{ is: "end" }];
  if (kind === "composer" && fields.task_status === "started")
    return [{ is: "command", name: String(fields.command) }];
  if (kind === "meta" && (fields.event === "warning" || fields.event === "disk_full"))
    return [{ is: "warning", text: String(fields.message) }];
  const complaint = kind === "journal" && source.stream === "error" && COMPLAINTS.get(source.name);
  if (complaint) return [{ is: "warning", text: `${complaint}: ${quote(output_text ?? "")}` }];
  return checkBuiltIns(event);
}

export function observe(event: HistoryEvent): Observation[] {
  return interpret(event).map((meaning) => ({
    ...meaning,
    moment: event.moment,
    container: event.source.container,
  }));
}
