import { z } from "zod";
import { type Causality, FEWEST_SAMPLES, MOST_SAMPLES, type TriageReport } from "./exploration.ts";
import { type FaultSettings, faultRequest } from "./faults.ts";
import {
  type ContainerInfo,
  type DirectoryEntry,
  EVENT_KINDS,
  type FileChange,
  type FileRef,
  type HistoryEvent,
  type MomentRef,
  type ProcessRef,
  type TimelineInfo,
} from "./history.ts";
import { DEBUG_TOOLS, MAX_FREQUENCY, type Profile } from "./profile.ts";

export const MAX_EVENTS_PER_CALL = 20_000;
export const MAX_BYTES_PER_CALL = 8 << 20;

/** A `MomentRef.id`. */
const moment = z.string();
/** Null means the guest's host side. */
const container = z.string().nullable();
const seconds = z.number().nonnegative();
const count = z.number().int().nonnegative();

/** Runs a command as root, with every capability. */
const privileged = z.literal(true).optional();

const textTests = z.strictObject({
  output_text: z.string().optional(),
  container: z.string().optional(),
  stream: z.string().optional(),
  /** Tests `source.name`. */
  source: z.string().optional(),
});

/** An event passes when it meets every condition given. */
const eventFilter = z.strictObject({
  kinds: z.array(z.enum(EVENT_KINDS)).optional(),
  process: z.string().optional(),
  /** True keeps lines of output, false keeps all else. */
  lines: z.boolean().optional(),
  /** False leaves out the SDK's coverage records. */
  coverage: z.literal(false).optional(),
  matches: textTests.optional(),
  contains: textTests.optional(),
  /** Ignores ASCII case, and looks in both the text and the fields. */
  search: z.string().optional(),
  /** Keeps the events of later steps. */
  after_step: count.optional(),
});

const eventQuery = z.strictObject({
  /** A history up to and including a moment, or the lists that `keep_events` stored, end to end. */
  of: z.union([z.strictObject({ moment }), z.strictObject({ kept: z.array(z.string()) })]),
  filters: z.array(eventFilter),
});

const momentRef = z.object({ id: moment, input_hash: z.string(), step: count, vtime: seconds });

const historyEvent = z.object({
  index: count,
  kind: z.enum(EVENT_KINDS),
  moment: momentRef,
  source: z.object({
    name: z.string(),
    container: z.string().optional(),
    stream: z.enum(["info", "error"]).optional(),
    process: z.string().optional(),
    path: z.string().optional(),
  }),
  output_text: z.string().optional(),
  unterminated: z.literal(true).optional(),
  fields: z.record(z.string(), z.unknown()).optional(),
});

/** The profiler with that id, or else the latest, as of a moment. */
const profile = z.strictObject({ moment, profiler: z.string().optional() });

export type EventFilter = z.infer<typeof eventFilter>;
export type EventQuery = z.infer<typeof eventQuery>;

/** The arguments of everything that a notebook or the page can ask of the server. */
export const operations = {
  /** The `--moment`, else the end of set-up. */
  prepare: z.strictObject({}),
  find_moment: z.strictObject({ moment }),
  /** The last step at or before `vtime` in the history of that timeline, which runs that far if need be. */
  find_moment_at: z.strictObject({ input_hash: z.string(), vtime: seconds }),
  /** The last step at or before `vtime` in the moment's history. */
  rewind: z.strictObject({ moment, vtime: z.number() }),
  /** The given step of the moment's history. */
  rewind_to_step: z.strictObject({ moment, step: count }),
  /** The latest moment that both histories share, or null for moments of different multiverses. */
  common_ancestor: z.strictObject({ a: moment, b: moment }),
  /** The first step at or after `seconds` from the moment. */
  wait: z.strictObject({ moment, seconds }),
  /** Starts a bash script and gives the step at which it was delivered. */
  start: z.strictObject({ moment, container, script: z.string(), privileged }),
  /** Starts a bash script and gives the step at which it exited. */
  run: z.strictObject({ moment, container, script: z.string(), timeout: seconds, privileged }),
  /** The process's exit, if that lies in the moment's history. */
  find_exit: z.strictObject({ moment, process: z.string() }),
  /** Mixes bytes into the guest's randomness. */
  reseed: z.strictObject({ moment, bytes: z.base64() }),
  /** Gives the step by which the request has taken effect. */
  change_faults: z.strictObject({ moment, request: faultRequest }),
  get_fault_settings: z.strictObject({ moment }),
  list_containers: z.strictObject({ moment }),
  extract_file: z.strictObject({ moment, container, path: z.string() }),
  extract_image_file: z.strictObject({ moment, image: z.string(), path: z.string() }),
  read_file: z.strictObject({ id: z.string(), offset: count, length: count.max(MAX_BYTES_PER_CALL) }),
  list_files: z.strictObject({ moment, container, path: z.string() }),
  diff_files: z.strictObject({ from: moment, to: moment, container: z.string() }),
  /** With a container, `pid` is as that container numbers it. */
  start_profiler: z.strictObject({
    moment,
    container: container.optional(),
    pid: count.optional(),
    frequency: count.min(1).max(MAX_FREQUENCY).optional(),
  }),
  stop_profiler: profile,
  /** With a baseline, the profile is differential. */
  report_profile: z.strictObject({ of: profile, baseline: profile.optional() }),
  core_dump: z.strictObject({ moment, container, pid: count }),
  /** Puts a tool on the PATH of every container, and gives the step by which it has arrived. */
  install_tool: z.strictObject({ moment, tool: z.enum(DEBUG_TOOLS) }),
  count_events: z.strictObject({ query: eventQuery }),
  /**
   * Skips `offset` matches, and gives at most `limit`; fewer if they are very large, and none only at the end.
   * To read a history through, pass the last `index` seen as `after`, which costs nothing to skip.
   */
  read_events: z.strictObject({
    query: eventQuery,
    after: z.number().int().optional(),
    offset: count.optional(),
    limit: count.max(MAX_EVENTS_PER_CALL),
  }),
  /** Stores events that a notebook computed, so that views can page through them as through a history. */
  keep_events: z.strictObject({ events: z.array(historyEvent).max(MAX_EVENTS_PER_CALL) }),
  /** Every timeline in the moment's multiverse, parents first. */
  list_timelines: z.strictObject({ moment }),
  /** How likely the property was to break, along a history in which it did. */
  causality: z.strictObject({
    moment,
    property: z.string(),
    from: moment.optional(),
    samples: count.min(FEWEST_SAMPLES).max(MOST_SAMPLES).optional(),
    grace: seconds.optional(),
  }),
  /** What exploring the moment's multiverse has found so far. */
  read_report: z.strictObject({ moment }),
};

export interface Results {
  prepare: MomentRef;
  find_moment: MomentRef;
  find_moment_at: MomentRef;
  rewind: MomentRef;
  rewind_to_step: MomentRef;
  common_ancestor: MomentRef | null;
  wait: MomentRef;
  start: { moment: MomentRef; process: ProcessRef };
  run: { moment: MomentRef; process: ProcessRef; exit_code: number };
  find_exit: { moment: MomentRef; exit_code: number } | null;
  reseed: MomentRef;
  change_faults: MomentRef;
  get_fault_settings: FaultSettings;
  list_containers: ContainerInfo[];
  extract_file: FileRef;
  extract_image_file: FileRef;
  read_file: { base64: string };
  list_files: DirectoryEntry[];
  diff_files: FileChange[];
  start_profiler: { moment: MomentRef; profiler: string };
  stop_profiler: MomentRef;
  report_profile: Profile;
  core_dump: FileRef;
  install_tool: MomentRef;
  count_events: number;
  read_events: HistoryEvent[];
  keep_events: { id: string };
  list_timelines: TimelineInfo[];
  causality: Causality;
  read_report: TriageReport | null;
}

export type OperationName = keyof typeof operations;
export type Arguments<Name extends OperationName> = z.infer<(typeof operations)[Name]>;

/** Operations whose answer can change. All others give the same result for ever, so callers may keep it. */
export const IMPURE_OPERATIONS: OperationName[] = ["prepare", "list_timelines", "read_report"];
