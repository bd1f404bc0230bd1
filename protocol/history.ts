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
  /** `containers_meta` */
  "meta",
  /** An SDK record other than an assertion. */
  "sdk",
  "assertion",
  "fault",
  /** The Test Composer's commands starting and finishing. */
  "composer",
  "monitor",
  "journal",
] as const;

export type EventKind = (typeof EVENT_KINDS)[number];

/** The filter of `environment.events` and the log. The monitor, the journal and coverage are too chatty for them. */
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
  /** Position among all events of its history. It identifies the event, together with the moment. */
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
  /** The `input_hash` of the timeline that starting the command began. */
  id: string;
  /** The same number inside the container and on the guest's host side. */
  pid: number;
  /** Null on the guest's host side. */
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

/** A file taken out of the guest and kept by the server. */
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

/** One edge of the tree of histories. */
export interface TimelineInfo {
  input_hash: string;
  /** Where it leaves its parent; null for a root. */
  from: MomentRef | null;
  /** The furthest moment computed so far. */
  tip: MomentRef;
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

export interface TimelineMark {
  type: "ready" | "exit" | "died" | "oom" | "fault" | "broken";
  moment: MomentRef;
  label: string;
}
