import { z } from "zod";
import {
  type Causality,
  FEWEST_SAMPLES,
  MOST_ATTEMPTS,
  MOST_SAMPLES,
  type Shrunk,
  type TriageReport,
} from "./exploration.ts";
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
  type SetUpFailure,
  type TimelineInfo,
} from "./history.ts";
import { type Crash, MAX_TRACED_EVENTS, MAX_WATCHED_BYTES, type ThreadStack } from "./past.ts";
import { DEBUG_TOOLS, MAX_FREQUENCY, PROFILE_MODES, type Profile } from "./profile.ts";
import { operation, typed } from "./traits.ts";

export const MAX_EVENTS_PER_CALL = 20_000;
export const MAX_BYTES_PER_CALL = 8 << 20;
/** The largest file that `put_file` takes, and the largest body that `http` sends or reads. */
export const MAX_CONTENT_BYTES = 128 << 20;

/** A `MomentRef.id`. */
const moment = z.string();
/** A container's name. Null means the guest itself, outside every container. */
const container = z.string().nullable();
const seconds = z.number().nonnegative();
const count = z.number().int().nonnegative();

/** Runs a command as root, with every capability. */
const privileged = z.literal(true).optional();

const textTests = z.strictObject({
  output_text: z.string().optional(),
  container: z.string().optional(),
  stream: z.string().optional(),
  /** Compared with the event's `source.name`. */
  source: z.string().optional(),
});

/** An event passes when it meets every condition given. */
const eventFilter = z.strictObject({
  kinds: z.array(z.enum(EVENT_KINDS)).optional(),
  process: z.string().optional(),
  /** Leaves out the events of these processes. */
  not_processes: z.array(z.string()).optional(),
  /** True keeps only lines of output, and false keeps only other events. */
  lines: z.boolean().optional(),
  /** False leaves out the SDK's coverage records. */
  coverage: z.literal(false).optional(),
  matches: textTests.optional(),
  contains: textTests.optional(),
  /** Text to find in an event's output or fields, ignoring ASCII case. */
  search: z.string().optional(),
  /** Keeps only the events after this step. */
  after_step: count.optional(),
});

const eventQuery = z.strictObject({
  /** A history up to and including a moment, or lists that `keep_events` stored, joined in order. */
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

/** A stretch of one history. */
const span = { from: moment, to: moment };
/** Chooses processes. With a container, `pid` is as `ps` shows it there, and without, it is the guest's own number. */
const choice = { container: z.string().optional(), pid: count.optional() };
/** Ends a trace after this many events. By default a trace that has too many fails. */
const limit = count.min(1).max(MAX_TRACED_EVENTS).optional();
const frequency = count.min(1).max(MAX_FREQUENCY).optional();

/** Selects what a profiler had seen by a moment. Without an id, it selects the profiler started last. */
const started = z.strictObject({ moment, profiler: z.string().optional() });
const profile = z.union([
  started,
  z.strictObject({ ...span, ...choice, frequency, mode: z.enum(PROFILE_MODES).optional() }),
]);

export type EventFilter = z.infer<typeof eventFilter>;
export type EventQuery = z.infer<typeof eventQuery>;

/** Everything that a notebook or the page can ask of the server. traits.ts explains the fields of an entry. */
export const operations = {
  /** Gives the moment that a notebook starts from: the one named by `--moment`, or else the end of set-up. */
  prepare: operation({
    args: {},
    result: typed<MomentRef>(),
    lifetime: "changing",
    advances: false,
  }),
  /** The failure of set-up, if that lies in the moment's history. */
  find_set_up_failure: operation({
    args: { moment },
    result: typed<SetUpFailure | null>(),
    lifetime: "permanent",
  }),
  /** The compose files and mounted files that have changed since the system was loaded, and how often it was loaded. */
  list_changes: operation({
    args: {},
    result: typed<{ paths: string[]; loads: number }>(),
    lifetime: "changing",
  }),
  /** Reads the compose files again, so that `prepare` starts what they now describe. A failure changes nothing. */
  reload: operation({
    args: {},
    result: typed<null>(),
    lifetime: "changing",
  }),
  find_moment: operation({
    args: { moment },
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: false,
  }),
  /** The last step at or before `vtime` in a timeline's history. The timeline is run that far if necessary. */
  find_moment_at: operation({
    args: { input_hash: z.string(), vtime: seconds },
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: false,
  }),
  /** The last step at or before `vtime` in the moment's history. */
  rewind: operation({
    args: { moment, vtime: z.number() },
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: false,
  }),
  /** The given step of the moment's history. */
  rewind_to_step: operation({
    args: { moment, step: count },
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: false,
  }),
  /** The latest moment that both histories share, or null for moments of different multiverses. */
  common_ancestor: operation({
    args: { a: moment, b: moment },
    result: typed<MomentRef | null>(),
    lifetime: "permanent",
  }),
  /**
   * The first step at or after `seconds` from the moment. `since` says that this is one of several waits for an event,
   * which began at that moment. Progress then counts from there, and has no total.
   */
  wait: operation({
    args: { moment, seconds, since: moment.optional() },
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: true,
  }),
  /** Starts a bash script and gives the step at which it was delivered. */
  start: operation({
    args: { moment, container, script: z.string(), privileged },
    result: typed<{ moment: MomentRef; process: ProcessRef }>(),
    lifetime: "permanent",
    advances: true,
  }),
  /** Starts a bash script and gives the step at which it exited. */
  run: operation({
    args: { moment, container, script: z.string(), timeout: seconds, privileged },
    result: typed<{ moment: MomentRef; process: ProcessRef; exit_code: number }>(),
    lifetime: "permanent",
    advances: true,
  }),
  /** The process's exit, if that lies in the moment's history. */
  find_exit: operation({
    args: { moment, process: z.string() },
    result: typed<{ moment: MomentRef; exit_code: number } | null>(),
    lifetime: "permanent",
  }),
  /** Mixes bytes into the guest's randomness. */
  reseed: operation({
    args: { moment, bytes: z.base64() },
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: true,
  }),
  /** Injects or heals faults, or changes their settings, and gives the step by which that has taken effect. */
  change_faults: operation({
    args: { moment, request: faultRequest },
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: true,
  }),
  get_fault_settings: operation({
    args: { moment },
    result: typed<FaultSettings>(),
    lifetime: "permanent",
  }),
  list_containers: operation({
    args: { moment },
    result: typed<ContainerInfo[]>(),
    lifetime: "permanent",
  }),
  extract_file: operation({
    args: { moment, container, path: z.string() },
    result: typed<FileRef>(),
    lifetime: "evictable",
  }),
  extract_image_file: operation({
    args: { moment, image: z.string(), path: z.string() },
    result: typed<FileRef>(),
    lifetime: "evictable",
  }),
  read_file: operation({
    args: { id: z.string(), offset: count, length: count.max(MAX_BYTES_PER_CALL) },
    result: typed<{ base64: string }>(),
    lifetime: "permanent",
    bulky: true,
  }),
  list_files: operation({
    args: { moment, container, path: z.string() },
    result: typed<DirectoryEntry[]>(),
    lifetime: "permanent",
  }),
  diff_files: operation({
    args: { from: moment, to: moment, container: z.string() },
    result: typed<FileChange[]>(),
    lifetime: "permanent",
  }),
  /** If a container is given, `pid` is a process id as seen inside that container. */
  start_profiler: operation({
    args: {
      moment,
      container: container.optional(),
      pid: count.optional(),
      frequency,
    },
    result: typed<{ moment: MomentRef; profiler: string }>(),
    lifetime: "permanent",
    advances: true,
  }),
  stop_profiler: operation({
    args: started.shape,
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: true,
  }),
  /** If a baseline is given, the profile shows the difference from that baseline. */
  report_profile: operation({
    args: { of: profile, baseline: profile.optional() },
    result: typed<Profile>(),
    lifetime: "evictable",
  }),
  /** The stack of every thread of the chosen processes. By default that is all processes of all containers. */
  read_stacks: operation({
    args: { moment, ...choice },
    result: typed<ThreadStack[]>(),
    lifetime: "permanent",
    bulky: true,
  }),
  /** The thread that wrote the line of output with this moment and text, as it was in that write. */
  find_writer: operation({
    args: { moment, container: z.string(), text: z.string() },
    result: typed<ThreadStack | null>(),
    lifetime: "permanent",
  }),
  /** The last thread that a signal such as SIGSEGV or SIGABRT killed, in the ten seconds before the moment. */
  find_crash: operation({
    args: { moment, ...choice },
    result: typed<Crash | null>(),
    lifetime: "permanent",
  }),
  /** Gives a `Trace` of the entries into a function. */
  trace_calls: operation({
    args: { ...span, ...choice, container: z.string(), function: z.string().min(1), limit },
    result: typed<FileRef>(),
    lifetime: "evictable",
  }),
  /** Gives a `Trace` of system calls. */
  trace_syscalls: operation({
    args: { ...span, ...choice, container: z.string(), limit },
    result: typed<FileRef>(),
    lifetime: "evictable",
  }),
  /** Gives a `Trace` of the latest write to a variable or an address, or one without events. */
  find_last_write: operation({
    args: {
      moment,
      container: z.string(),
      pid: count,
      symbol: z.string().optional(),
      address: count.max(2 ** 47).optional(),
      size: count.min(1).max(MAX_WATCHED_BYTES).optional(),
    },
    result: typed<FileRef>(),
    lifetime: "evictable",
  }),
  /** Gives a pcap file. */
  capture_packets: operation({
    args: { ...span, container: choice.container },
    result: typed<FileRef>(),
    lifetime: "evictable",
  }),
  core_dump: operation({
    args: { moment, container, pid: count },
    result: typed<FileRef>(),
    lifetime: "evictable",
  }),
  /** Puts a tool on the PATH of every container, and gives the step by which it has arrived. */
  install_tool: operation({
    args: { moment, tool: z.enum(DEBUG_TOOLS) },
    result: typed<MomentRef>(),
    lifetime: "permanent",
    advances: true,
  }),
  /** Writes a file, and gives the step by which it is in place. `from` names a file of the project, which may change. */
  put_file: operation({
    args: {
      moment,
      container: z.string(),
      path: z.string(),
      source: z.union([z.strictObject({ base64: z.string() }), z.strictObject({ from: z.string() })]),
      mode: count.max(0o7777).optional(),
    },
    result: typed<MomentRef>(),
    lifetime: "changing",
    advances: true,
    bulky: true,
  }),
  /** Stops and starts a container, and gives the step by which it is up again or has failed. */
  restart_container: operation({
    args: { moment, container: z.string() },
    result: typed<{ moment: MomentRef; container: ContainerInfo }>(),
    lifetime: "permanent",
    advances: true,
  }),
  /** Sends a request, whose body is `base64`, and gives the answer with the step by which the connection has ended. */
  http: operation({
    args: {
      moment,
      container: z.string(),
      port: count.min(1).max(65_535),
      method: z.string(),
      path: z.string(),
      headers: z.record(z.string(), z.string()),
      base64: z.string().optional(),
      timeout: seconds,
    },
    result: typed<{ moment: MomentRef; status: number; headers: Record<string, string>; base64: string }>(),
    lifetime: "permanent",
    advances: true,
    bulky: true,
  }),
  /** The TCP ports on which the containers listen. */
  list_ports: operation({
    args: { moment },
    result: typed<{ container: string; port: number }[]>(),
    lifetime: "permanent",
  }),
  count_events: operation({
    args: { query: eventQuery },
    result: typed<number>(),
    lifetime: "permanent",
  }),
  /**
   * Skips `offset` matching events and gives at most `limit`. Very large events make a page shorter, so only an
   * empty page means the end. To read a whole history, pass the last `index` seen as `after`: unlike `offset`,
   * `after` does not scan the events that it skips.
   */
  read_events: operation({
    args: {
      query: eventQuery,
      after: z.number().int().optional(),
      offset: count.optional(),
      limit: count.max(MAX_EVENTS_PER_CALL),
    },
    result: typed<HistoryEvent[]>(),
    lifetime: "permanent",
    bulky: true,
  }),
  /** The events that hold a text, ignoring ASCII case, in every history of the moment's multiverse that is stored. */
  search_logs: operation({
    args: {
      moment,
      text: z.string().min(1),
      container: z.string().optional(),
      limit: count.max(MAX_EVENTS_PER_CALL),
    },
    result: typed<HistoryEvent[]>(),
    lifetime: "changing",
    bulky: true,
  }),
  /** Stores events that a notebook computed, so that views can page through them as through a history. */
  keep_events: operation({
    args: { events: z.array(historyEvent).max(MAX_EVENTS_PER_CALL) },
    result: typed<{ id: string }>(),
    lifetime: "evictable",
    bulky: true,
  }),
  /** Every timeline in the moment's multiverse, parents first. */
  list_timelines: operation({
    args: { moment },
    result: typed<TimelineInfo[]>(),
    lifetime: "changing",
  }),
  /** Estimates, at points along a history in which a property broke, how likely the break had become. */
  causality: operation({
    args: {
      moment,
      property: z.string(),
      from: moment.optional(),
      samples: count.min(FEWEST_SAMPLES).max(MOST_SAMPLES).optional(),
      grace: seconds.optional(),
    },
    result: typed<Causality>(),
    lifetime: "permanent",
  }),
  /** Leaves faults and test commands out of a history for as long as the property still breaks in the same way. */
  shrink: operation({
    args: { moment, property: z.string(), attempts: count.min(1).max(MOST_ATTEMPTS).optional() },
    result: typed<Shrunk>(),
    lifetime: "permanent",
    advances: false,
  }),
  /** Searches from a moment for that many real seconds, going on from the last search that began there. */
  search: operation({
    args: { moment, seconds: seconds.positive() },
    result: typed<TriageReport>(),
    lifetime: "changing",
  }),
  /** What the search that began latest in the moment's history has found so far. With `exact`, it must begin at the moment. */
  read_report: operation({
    args: { moment, exact: z.boolean().optional() },
    result: typed<TriageReport | null>(),
    lifetime: "changing",
  }),
};

export type OperationName = keyof typeof operations;
export type Arguments<Name extends OperationName> = z.infer<(typeof operations)[Name]["args"]>;
export type Results = { [Name in OperationName]: (typeof operations)[Name]["result"] };
