/** One step of one timeline. Equal ids mean equal moments. */
export interface MomentRef {
  /** `<input_hash>-<step>` */
  id: string;
  /** The timeline: a hash of the system, the seed and every input so far. */
  input_hash: string;
  /** Steps count from boot, through all ancestors, so they order the moments of one history. */
  step: number;
  /** Virtual seconds since boot. */
  vtime: number;
}

export const EVENT_KINDS = [
  /** What a container's own process wrote to stdout, stderr or the output folder. */
  "output",
  /** What a notebook's command wrote, and its exit. */
  "command",
  /** A change in a container's state. Its source is named `containers_meta`. */
  "meta",
  /** An SDK record other than an assertion. */
  "sdk",
  "assertion",
  "fault",
  /** The Test Composer's commands starting and finishing. */
  "composer",
  /** A sample of a container's CPU and memory use. */
  "monitor",
  /** A line of the guest kernel's log. */
  "journal",
  /** A call, a system call or a write that a view of the past saw. Only a kept list holds these. */
  "trace",
] as const;

export type EventKind = (typeof EVENT_KINDS)[number];

/** What `environment.events` and the log show. Monitor, journal and coverage events would drown out the rest. */
export const MAIN_EVENTS: { kinds: EventKind[]; coverage: false } = {
  kinds: ["output", "command", "meta", "sdk", "assertion", "fault", "composer"],
  coverage: false,
};

export interface EventSource {
  /** The container's name for its output, else "bash", "containers_meta", "journal", "background_monitor"… */
  name: string;
  container?: string;
  stream?: "info" | "error";
  /** The `ProcessRef.id` of the command that this event belongs to. */
  process?: string;
  /** The file written, relative to `$ANTITHESIS_OUTPUT_DIR`. */
  path?: string;
}

export interface HistoryEvent {
  /** The event's position among all events of its history. Together with `moment`, it identifies the event. */
  index: number;
  kind: EventKind;
  moment: MomentRef;
  source: EventSource;
  /** A line of output, without its newline. */
  output_text?: string;
  /** Set when no newline followed: the stream ended, or a very long line goes on in the next event. */
  unterminated?: true;
  /** The fields that notebooks see beside the above, such as `exit_code`, or `event` and `name`. */
  fields?: Record<string, unknown>;
}

export interface ProcessRef {
  /** The `input_hash` of the timeline that begins with this command. */
  id: string;
  /** The process id, which is the same inside and outside the container. */
  pid: number;
  /** Null for a command that runs in the guest itself, outside every container. */
  container: string | null;
}

export interface ContainerInfo {
  name: string;
  id: string;
  state: "created" | "running" | "restarting" | "exited";
  image: string;
  image_id: string;
  health?: "starting" | "healthy" | "unhealthy";
  exit_code?: number;
}

/** A file that the server keeps. The server may evict it; repeating the operation that gave it brings it back. */
export interface FileRef {
  /** The SHA-256 of its bytes. */
  id: string;
  name: string;
  size: number;
}

export interface DirectoryEntry {
  name: string;
  type: "file" | "directory" | "symlink" | "other";
  size: number;
  /** Permission bits. */
  mode: number;
}

export interface FileChange {
  path: string;
  change: "added" | "removed" | "modified";
}

/** A timeline, as one edge of the tree of histories. */
export interface TimelineInfo {
  input_hash: string;
  /** The moment at which the timeline leaves its parent, or null for the timeline that begins at boot. */
  from: MomentRef | null;
  /** The furthest moment computed so far. */
  tip: MomentRef;
  /** The input that began the timeline. */
  input:
    | { type: "boot" }
    | { type: "command"; container: string | null; script: string }
    | { type: "reseed" }
    /** Any other input, such as starting the profiler. */
    | { type: "action"; label: string }
    /** Opening a terminal, or typing in it. */
    | { type: "terminal"; container: string | null };
  marks: TimelineMark[];
}

/** A notable moment, which the page marks on its timeline. */
export interface TimelineMark {
  type: "ready" | "failed" | "exit" | "died" | "oom" | "fault" | "broken";
  moment: MomentRef;
  label: string;
}

/** Why a system never finished setting up. */
export interface SetUpFailure {
  moment: MomentRef;
  /** The container at fault, or null if no single one is. */
  container: string | null;
  message: string;
  /** The last lines that the container wrote. */
  last_lines: string[];
}
