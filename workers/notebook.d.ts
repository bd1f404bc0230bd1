// The notebook's public API. The editor reads this file, and help-topics.json and docs/reference.md are made from it
// by `npx vitest run test/language/help.test.ts --update`. Those two leave out whatever has no documentation comment.

/**
 * Starts a notebook. Gives the environment and the first moment: the `--moment`, else the end of set-up.
 *
 * ```js
 * [environment, moment] = prepare_multiverse_debugging()
 * ```
 */
declare function prepare_multiverse_debugging(): [Environment, Moment];

/**
 * Shows values below the cell. A background process, or events `up_to(branch)`, are shown
 * as of the notebook's last use of that branch.
 */
declare function print(...values: unknown[]): void;

/** Shows what a value is and what you can do with it. With no argument, lists the globals. */
declare function help(value?: unknown): void;

/**
 * Makes a bash fragment. An interpolated value reaches bash as exactly that text, wherever it stands.
 * Arrays become words, and fragments nest. Backslashes reach bash as typed, but for `` \` `` and `\${`.
 *
 * ```js
 * print(bash`grep ${pattern} /etc/hosts`.run({container: "redis", branch}))
 * ```
 */
declare function bash(strings: TemplateStringsArray, ...values: BashValue[]): BashFragment;

/** Takes a file out of a container as it was at a moment, or out of an image. Print it to download it. */
declare function extract_file(options: ExtractOptions): ExtractedFile;

/**
 * Writes a file into a container, from this point of the branch on. The container need not be running, and a read-only
 * mount is no obstacle. Your own files never change.
 *
 * ```js
 * put_file({branch, container: "worker-1", path: "/app/worker.sh", from: "app/worker.sh"})
 * environment.containers.restart({branch, container: "worker-1"})
 * ```
 */
declare function put_file(options: PutOptions): void;

/**
 * Sends an HTTP request to a container's port, and moves the branch to the end of the answer. It needs nothing in the
 * image. No status is an error, and redirects are not followed.
 *
 * ```js
 * print(http({branch, container: "web", port: 8080, path: "/health"}).json())
 * ```
 */
declare function http(options: HttpOptions): HttpResponse;

/**
 * Makes a chart to print, from numbers, `[x, y]` pairs, objects or events. Events are placed by virtual time.
 *
 * ```js
 * print(plot(lines.up_to(branch), {y: event => event.output_text.length}))
 * ```
 */
declare function plot<Item>(data: Iterable<Item>, options?: PlotOptions<Item>): Plot;

/** Print this to get an interactive shell in a container at a moment, on a branch of its own. */
declare function terminal(options: { moment: Moment | Branch; container: Container }): Terminal;

/**
 * Finds the first moment at which `test` is true, by halving the history between `from` and `to`.
 * The test must be true at `to`, and should stay true once it is.
 */
declare function bisect(options: {
  from: Moment | Branch;
  to: Moment | Branch;
  test: (moment: Moment) => boolean;
}): Moment;

/**
 * Finds when a bug became likely. It rewinds to points along a history in which `property` broke, runs reseeded
 * futures from each, and counts those that break it too. Print it for the plot, and the log of each jump.
 *
 * It covers the time since `from`, by default the end of set-up, with `samples` futures in all, by default 400.
 * Each runs until `grace` after the time of the failure: by default a quarter of the time covered, and at least 1 s.
 */
declare function causality(options: {
  moment: Moment | Branch;
  property: string;
  from?: Moment | Branch;
  samples?: number;
  grace?: Duration;
}): Causality;

/**
 * Leaves faults and test commands out of a history in which `property` broke, for as long as it still breaks.
 * Gives the moment at which it breaks in the simplest history found, after trying at most `attempts`, by default 200.
 */
declare function shrink(options: { moment: Moment | Branch; property: string; attempts?: number }): Moment;

/**
 * Finds a text, ignoring case, in every history of the moment's multiverse that is kept, those of searches included.
 * Gives an array of the matching events, each with its moment.
 */
declare function search_logs(options: {
  moment: Moment | Branch;
  text: string;
  container?: Container;
}): NotebookEvent[];

/** Lists the files of a container that differ between two moments, which may lie on different branches. */
declare function diff_files(options: {
  from: Moment | Branch;
  to: Moment | Branch;
  container: Container;
}): FileChange[];

/**
 * Gives the stack of every thread at a moment, or with `event` the one that wrote a line of output. Like the other views
 * of the past, it watches a replay from outside, and so shows exactly what happened.
 */
declare function stacks(options: StacksOptions): ThreadStack[];

/**
 * Lists each entry into a function of C, C++, Rust or Go, with `pid`, `tid`, `frames`, and as `arguments` the six
 * registers that carry integers and pointers.
 *
 * ```js
 * print(calls({from: moment.rewind(Time.seconds(1)), to: moment, container: "redis", function: "processCommand"}))
 * ```
 */
declare function calls(options: CallsOptions): TracedEvents;

/**
 * Lists system calls, with `pid`, `tid`, `syscall`, `arguments`, `result` and `duration`. A failure has a negative
 * `result` and an `error` such as "ENOENT". The `result` of a call that had not returned by `to` is null.
 */
declare function syscalls(options: TraceOptions): TracedEvents;

/** Gives the latest write to a variable or an address, with `tid`, `value` and `frames`; or null if there was none. */
declare function last_write(options: LastWriteOptions): NotebookEvent | null;

/** Gives the packets of a stretch as a pcap file for Wireshark, in virtual time. Print it to download it. */
declare function packets(options: {
  from: Moment | Branch;
  to: Moment | Branch;
  container?: Container;
}): ExtractedFile;

/**
 * Print this to get gdb on a process as it was at a moment, with `reverse-continue` and `reverse-step`. A process that
 * has just died is opened where it died.
 */
declare function gdb(options: GdbOptions): Gdb;

/**
 * Takes the core of a process, for gdb, and leaves the process running. `pid` is as the container numbers it.
 * For a process that has crashed, gives the core that it left. Print it to download it.
 */
declare function core_dump(options: {
  moment: Moment | Branch;
  container: Container;
  pid: number;
}): ExtractedFile;

/** Makes durations. */
declare const Time: Time;

/** Finds a moment by its id. */
declare const Moment: MomentConstructor;

/** `console.log` is `print`, and so are `info`, `warn`, `error` and `debug`. */
declare const console: Record<"log" | "info" | "warn" | "error" | "debug", typeof print>;

/**
 * `new action({…})` and the `required_by` option are accepted, and do nothing. No operation needs approval,
 * since none can change a moment that exists.
 */
declare const action: new (options?: object) => object;

/** Durations of virtual time. Each is a number of seconds, so a plain number works as well. */
interface Time {
  /** That many thousandths of a second. */
  milliseconds(count: number): Duration;
  /** That many seconds. */
  seconds(count: number): Duration;
  /** That many minutes. */
  minutes(count: number): Duration;
  /** That many hours. */
  hours(count: number): Duration;
}

/** The whole system at one step of one history: memory, files, sockets and clock. It never changes. */
interface Moment {
  /** Names this moment, for `Moment.from` and `--moment`. Equal ids mean equal moments. */
  readonly id: string;
  /** Names the timeline: a hash of the system, the seed and every input so far. */
  readonly input_hash: string;
  /** Virtual seconds since boot. */
  readonly vtime: number;
  /** A new branch that ends here. It costs nothing. */
  branch(): Branch;
  /** The last step at least this much earlier. Past the boot, it warns and gives the first step. */
  rewind(duration: Duration): Moment;
  /** The last step at or before this virtual time. */
  rewind_to(vtime: number): Moment;
}

/** The global `Moment`. */
interface MomentConstructor {
  /** The moment with this id, or the last step of a timeline at or before a virtual time. */
  from(id: string | { input_hash: string; vtime: number | string }): Moment;
}

/** A pointer to a moment. Waiting and running commands move it forward; a call that fails leaves it be. */
interface Branch {
  /** The moment that it points to now. */
  readonly end: Moment;
  /** Another branch from the same moment. Neither sees what the other does. */
  branch(): Branch;
  /** Lets the system run, to the first step at least this much later. Waiting never alters history. */
  wait(duration: Duration | ({ duration: Duration } & Approval)): void;
  /**
   * Lets the system run to the next event of a set, and gives that event. Fails after `timeout`, by default
   * 30 virtual minutes. For the `exits` of a process that has already exited, it does not wait.
   */
  wait_until<Item>(options: { until: EventSet<Item>; timeout?: Duration } & Approval): Item;
  /** Mixes bytes into the system's randomness, so that what follows is another future. */
  send_input(options: { input_bytes: number[] | Uint8Array | string } & Approval): void;
}

/** A bash script, made by the `bash` tag. Bash and common tools work in every container. */
interface BashFragment {
  /** The text that bash is given. Interpolate this, rather than the fragment, to hand it to another shell. */
  readonly script: string;
  /**
   * Runs the script and moves the branch to its exit. A non-zero exit code is no error. Fails after `timeout`,
   * by default 30 virtual minutes. With `privileged`, it runs as root with every capability.
   */
  run(
    options: { container: Container; branch: Branch; timeout?: Duration; privileged?: boolean } & Approval,
  ): Process;
  /** Starts the script, and moves the branch only as far as its delivery. It runs as the branch moves on. */
  run_in_background(
    options: { container: Container; branch: Branch; privileged?: boolean } & Approval,
  ): Process;
}

/** A command on a branch. Its members are as of the branch's end. Print it to see its output. */
interface Process {
  /** Its process id. */
  readonly pid: number;
  /** Undefined while it runs. */
  readonly exit_code: number | undefined;
  /** Its lines of output, and its exit. */
  readonly events: EventSet;
  /** Its lines on stdout. */
  readonly stdout: EventSet<OutputEvent>;
  /** Its lines on stderr. */
  readonly stderr: EventSet<OutputEvent>;
  /** Its exit: one event, with `exit_code`. */
  readonly exits: EventSet;
  /** Whether it ran and exited in the history of that moment. */
  exited_by(moment: Moment | Branch): boolean;
  /** Its stdout as one string, the last newline included. */
  text(): string;
}

/** The system as a whole. */
interface Environment {
  /** The output of containers and commands, container changes, SDK records but for coverage, faults and test commands. */
  readonly events: EventSet;
  /** The containers and their events. */
  readonly containers: Containers;
  /** What the system reported through the Antithesis SDK. */
  readonly sdk: Sdk;
  /** The events of the notebook's own commands. */
  readonly session: Session;
  /** Breaks the network, containers and the clock, by hand or at random. */
  readonly fault_injector: FaultInjector;
  /** Its `events` are samples of each container's CPU and memory use. */
  readonly background_monitor: EventSource;
  /** Its `events` are the kernel's log, where out-of-memory kills show. */
  readonly journal: EventSource;
  /** Samples the CPU, for flame graphs. */
  readonly profiler: Profiler;
  /** Pass this as `container` to work in the virtual machine, outside every container. */
  readonly host: Host;
  /** The same as the global `extract_file`. */
  extract_file(options: ExtractOptions): ExtractedFile;
  /** Puts a tool on the PATH of every container, from this point of the branch on. */
  install_tool(options: { branch: Branch; tool: "gdb" | "strace" | "tcpdump" } & Approval): void;
}

/** `environment.profiler`. Virtual time counts instructions, so cache misses and waiting do not show. */
interface Profiler {
  /**
   * Starts sampling, which goes on as the branch waits and runs commands.
   *
   * ```js
   * background_profiler = environment.profiler.start({branch})
   * branch.wait(Time.seconds(10))
   * environment.profiler.stop({branch, background_profiler})
   * print(environment.profiler.report({moment: branch.end}))
   * ```
   */
  start(options: ProfilerOptions): BackgroundProfiler;
  /** Stops a profiler: by default, the one started last. */
  stop(options: { branch: Branch; background_profiler?: BackgroundProfiler } & Approval): void;
  /**
   * Profiles any stretch of the past, with no `start`. With `moment` in place of `from` and `to`, it gives what a
   * started profiler had seen by then: by default, the one started last.
   *
   * ```js
   * print(environment.profiler.report({from: moment.rewind(Time.seconds(2)), to: moment}))
   * ```
   */
  report(
    options: PastProfileOptions | { moment: Moment | Branch; background_profiler?: BackgroundProfiler },
  ): Profile;
}

/** The options of `profiler.report` for a stretch of the past. */
interface PastProfileOptions {
  /** Where the stretch begins: a moment in the history of `to`. */
  from: Moment | Branch;
  /** Where it ends. */
  to: Moment | Branch;
  /** Only this container. */
  container?: Container;
  /** Only this process and its descendants. */
  pid?: number;
  /** "wall" counts every thread at each sample, whether it runs or waits. By default "cpu". */
  mode?: "cpu" | "wall";
  /** Samples in a virtual second, up to 10,000. By default 997. */
  frequency?: number;
}

/** The options of `stacks`. Give either `moment` or `event`. */
interface StacksOptions {
  /** When to look. */
  moment?: Moment | Branch;
  /** Only this container. */
  container?: Container;
  /** Only this process: a `proc.pid`, or with `container` a pid as `ps` shows it there. */
  pid?: number;
  /** A line of output, whose writer is shown as it was during the write. */
  event?: NotebookEvent;
}

/** One thread, from `stacks`. */
interface ThreadStack {
  /** Its container's name. */
  container: string;
  /** Its process, as `ps` shows it in the container. */
  pid: number;
  /** Its own id. A goroutine that is on no thread has null. */
  tid: number | null;
  /** Its name. */
  name: string;
  /** "running" includes a thread that waits for the CPU. */
  state: "running" | "sleeping" | "uninterruptible" | "stopped" | "exited";
  /** Its functions, innermost first. */
  frames: Frame[];
  /** The system call that it is in. */
  syscall?: string;
  /** The kernel's functions below `frames`. */
  kernel_frames?: Frame[];
  /** The number of a goroutine. */
  goroutine?: number;
  /** The lock that it waits for. `deadlocked` says that the holder waits, in the end, for this thread. */
  waits_for?: {
    lock: string;
    holder: { pid: number; tid: number | null; container?: string } | null;
    deadlocked: boolean;
  };
}

/** One function on a stack. */
interface Frame {
  /** Its name, or without a symbol its file and offset. */
  function: string;
  /** Its source file, where there is debug information. */
  file: string | null;
  /** The line that it had reached. */
  line: number | null;
  /** The program or library that holds it. */
  module?: string;
}

/** The options of `syscalls`. */
interface TraceOptions {
  /** Where the stretch begins: a moment in the history of `to`. */
  from: Moment | Branch;
  /** Where it ends. */
  to: Moment | Branch;
  /** The container to trace, including processes that start during the stretch. */
  container: Container;
  /** Only this process, as `ps` shows it there. */
  pid?: number;
  /** Ends the trace after this many events. Without it, more than 100,000 are an error. */
  limit?: number;
}

/** The options of `calls`. They include those of `syscalls`: `from`, `to`, `container`, `pid` and `limit`. */
interface CallsOptions extends TraceOptions {
  /** The function's name, as `stacks` shows it. In C++ and Rust its namespaces can be left out. */
  function: string;
}

/** The options of `last_write`. Give either `symbol` or `address`. */
interface LastWriteOptions {
  /** The search goes back from here. The process must be alive then. */
  moment: Moment | Branch;
  /** The process's container. */
  container: Container;
  /** The process, as `ps` shows it there. */
  pid: number;
  /** The name of a global variable. */
  symbol?: string;
  /** An address in the process, as a number or in hex. */
  address?: number | string;
  /** How many bytes, up to 4,096. By default the variable's size, or 8. */
  size?: number;
}

/**
 * The events of `calls` or `syscalls`. It is an array that also takes every verb of an event set, and each verb gives
 * another. An event's `vtime` is its exact time, and its `moment` is the first one after that.
 */
interface TracedEvents<Item = NotebookEvent>
  extends Omit<EventSet<Item>, "filter" | "map">,
    Omit<Item[], "filter" | "map"> {
  /** Keeps events that pass a test. */
  filter(test: (event: Item, index: number) => unknown): TracedEvents<Item>;
  /** Replaces each event. An object keeps the event's `moment` and `source`. */
  map<Result>(change: (event: Item, index: number) => Result): TracedEvents<Reshaped<Result>>;
}

/** The options of `profiler.start`. With neither `container` nor `pid`, it profiles the whole system. */
interface ProfilerOptions extends Approval {
  /** The branch to profile. */
  branch: Branch;
  /** Only this container. */
  container?: Container;
  /** Only this process and its descendants: a `proc.pid`, or with `container` a pid as `ps` shows it there. */
  pid?: number;
  /** Samples in a virtual second of work, up to 10,000. By default 997. */
  frequency?: number;
}

/** A profiler on a branch, from `profiler.start`. */
interface BackgroundProfiler {
  /** Names it. */
  readonly id: string;
}

/** Stacks and their counts. Printed, it is a flame graph; `multiverse run --out` saves its files. */
interface Profile {
  /** How many samples it holds. */
  readonly samples: number;
  /** How many more the guest's kernel had to drop. */
  readonly lost: number;
  /** The 50 functions with the most samples of their own. `total` includes what they called. */
  readonly top: { name: string; self: number; total: number }[];
  /** A line for each stack: `container;process;outer;inner count`. In a diff, the other's count comes first. */
  folded(): string;
  /** The profile as a file for pprof. */
  pprof(): ExtractedFile;
  /** The flame graph as a picture. */
  svg(): ExtractedFile;
  /** What changed from `other` to this, as in `fixed.diff(slow)`. Red is more work, and blue is less. */
  diff(other: Profile): Profile;
}

/** `environment.containers` */
interface Containers {
  /** What the containers wrote to stdout, stderr and `$ANTITHESIS_OUTPUT_DIR`. */
  readonly events: EventSet;
  /** Their changes. `event` is create, start, died, kill, restart, put_file, oom, health_status, hook, warning, disk_nearly_full or disk_full. */
  readonly meta_events: EventSet;
  /** The containers as of a moment. Each entry can be passed as `container`. */
  list(options: { moment: Moment | Branch }): ContainerInfo[];
  /**
   * Stops a container and starts it again with its files. The branch moves to where it is up and has passed its health
   * check, or else has failed, which the result tells. After a failed set-up, set-up goes on.
   */
  restart(options: { branch: Branch; container: ContainerName | ContainerInfo } & Approval): ContainerInfo;
}

/** `environment.session` */
interface Session {
  /** What the commands that `bash` ran have printed, on stdout and stderr. */
  readonly output: EventSet<OutputEvent>;
  /** Their output and their exits. */
  readonly events: EventSet;
}

/** `environment.sdk` */
interface Sdk {
  /** Every record, each under its own key. Only here does `antithesis_coverage` show. */
  readonly all_events: EventSet;
  /** The assertions that were reached, under `antithesis_assert`. */
  readonly assertions: EventSet;
}

/** Each call moves its branch to where it has taken effect. A fault without a `duration` lasts until `heal`. */
interface FaultInjector {
  /** Each fault as it begins, and a `restore` as it ends. */
  readonly events: EventSet;
  /** Heals everything, and injects no more at random. */
  pause(options: { branch: Branch } & Approval): void;
  /** Goes back to injecting at random what the settings allow. */
  unpause(options: { branch: Branch } & Approval): void;
  /** Ends every fault that is in force. */
  heal(options: { branch: Branch } & Approval): void;
  /** The settings for random faults at a moment. */
  get_settings(options: { moment: Moment | Branch }): FaultSettings;
  /** Changes the settings that are given. */
  update_settings(options: { branch: Branch } & Partial<FaultSettings> & Approval): void;
  /**
   * Loses every packet between groups. A single group is cut off from all other containers. With `one_way`,
   * only what a group sends to a later one is lost.
   */
  partition(options: FaultOptions & { groups: ContainerName[][]; one_way?: boolean }): void;
  /**
   * Delays or drops each packet to or from the containers. By default it delays by one second. With `hold`, the
   * packets wait until the fault ends, and then all arrive at once.
   */
  clog(
    options: FaultOptions & {
      containers: ContainerName[];
      latency?: Duration;
      drop_rate?: number;
      hold?: boolean;
    },
  ): void;
  /** Kills a container. It starts again, with its files, when the fault ends. */
  kill(options: FaultOptions & { container: ContainerName }): void;
  /** Like `kill`, but first sends its `stop_signal` and waits its `stop_grace_period`. */
  stop(options: FaultOptions & { container: ContainerName }): void;
  /** Suspends all of a container's processes. */
  freeze(options: FaultOptions & { container: ContainerName }): void;
  /** Limits a container to a `share` of the CPU, by default 0.1. */
  throttle(options: FaultOptions & { container: ContainerName; share?: number }): void;
  /** Moves the date of all containers by `offset` seconds, either way. Monotonic clocks do not move. */
  skip_clock(options: FaultOptions & { offset: number }): void;
  /** Like `kill`, but also loses what the container had not synced to its disk, as the seed decides. */
  power_off(options: FaultOptions & { container: ContainerName }): void;
  /** Makes a container's disk give I/O errors, run out of space, or take 50 ms for each read and write. */
  disk_fault(options: FaultOptions & { container: ContainerName; kind: "error" | "full" | "slow" }): void;
  /** Holds a container's threads, one at a time and for up to 33 ms, at random instructions. Another `seed` picks others. */
  pause_threads(options: FaultOptions & { container: ContainerName; seed?: number }): void;
  /** Makes the work of all containers take `factor` times as long: from 1 to 1000, and by default 10. */
  slow_cpu(options: FaultOptions & { factor?: number }): void;
}

/** What every fault takes. */
interface FaultOptions extends Approval {
  /** The branch to break. */
  branch: Branch;
  /** How long the fault lasts. */
  duration?: Duration;
}

/** How faults are injected at random. */
interface FaultSettings {
  /** Whether `pause` is in force. */
  faults_paused: boolean;
  /** The types to inject, such as "network", or single kinds, such as "pause". At first they are those of `x-multiverse.faults`. */
  faults: string[];
  /** The mean time from one fault to the next; at first, 4 seconds. Thread pauses come besides, four times as often. */
  interval: Duration;
}

/** A part of the environment that keeps a log. */
interface EventSource {
  /** Its events. */
  readonly events: EventSet;
}

/** A description of events, in any history. Verbs make new sets, and `up_to` reads one. */
interface EventSet<Item = NotebookEvent> {
  /** The set's events from boot to a moment, or to the present end of a branch. */
  up_to(end: Moment | Branch): EventList<Item>;
  /** Keeps events whose fields equal all of these. */
  matches(fields: TextFields): EventSet<Item>;
  /** Keeps events whose fields contain all of these. */
  contains(fields: TextFields): EventSet<Item>;
  /** Drops what `matches` would keep. */
  not_matches(fields: TextFields): EventSet<Item>;
  /** Drops what `contains` would keep. */
  excludes(fields: TextFields): EventSet<Item>;
  /** Keeps events that pass a test. On a long history, use `matches` or `contains` first: they are faster. */
  filter(test: (event: Item) => unknown): EventSet<Item>;
  /** Replaces each event. An object keeps the event's `moment` and `source`. */
  map<Result>(change: (event: Item) => Result): EventSet<Reshaped<Result>>;
  /** Replaces each event with any number of others. */
  flatmap<Result>(change: (event: Item) => Result | Result[]): EventSet<Reshaped<Result>>;
  /**
   * Carries a state along the history. Each step gives `[events to emit, next state]`.
   *
   * ```js
   * numbered = errors.fold((count, event) => [[event.add_fields({count})], count + 1], 1)
   * ```
   */
  fold<State, Result>(
    step: (state: State, event: Item) => [Result[], State],
    initial: State,
  ): EventSet<Reshaped<Result>>;
  /** Keeps only these fields of each event, beside `moment` and `source`. */
  narrow(fields: string[]): EventSet;
  /** Events that are in any of the sets, each once. */
  union(...others: EventSet<unknown>[]): EventSet<Item>;
  /** Events that are in all of the sets. */
  intersect(...others: EventSet<unknown>[]): EventSet<Item>;
  /** Events that are in none of the others. */
  difference(...others: EventSet<unknown>[]): EventSet<Item>;
  /** Like `union`, but keeps one event for each virtual time. Earlier sets win. */
  distinct_by_moment(...others: EventSet<unknown>[]): EventSet<Item>;
  /** Adds `last_NAME` to each event: the latest event of the set called NAME up to there, which may be the event itself. */
  with_last(sets: Record<string, EventSet<unknown>>): EventSet;
  /**
   * For each event, gives the nearest later event of any of the named sets, with `last_event` (the event that it
   * follows) and `with_next_type` (the set's name). If none comes within `timeout`, the type is "timeout".
   */
  with_next(sets: Record<string, EventSet<unknown>>, timeout?: Duration): EventSet;
}

/** Events in the order they happened. They are read as needed, so a million are fine. `[...list]` is an array. */
interface EventList<Item = NotebookEvent> extends Iterable<Item> {
  /** How many there are. */
  readonly length: number;
  /** One event; -1 is the last. `list[0]` works too. */
  at(index: number): Item | undefined;
  /** Part of the list, as an array. */
  slice(start?: number, end?: number): Item[];
  /** The first event that passes a test. */
  find(test: (event: Item, index: number) => unknown): Item | undefined;
  /** Whether any event passes a test. */
  some(test: (event: Item, index: number) => unknown): boolean;
  /** Whether all events pass a test. */
  every(test: (event: Item, index: number) => unknown): boolean;
  /** The events that pass a test, as an array. */
  filter(test: (event: Item, index: number) => unknown): Item[];
  /** A value for each event, as an array. */
  map<Result>(change: (event: Item, index: number) => Result): Result[];
  /** Calls a function with each event. */
  forEach(visit: (event: Item, index: number) => void): void;
  readonly [index: number]: Item;
}

/** Something that happened. Each kind of event has further fields of its own. */
interface NotebookEvent {
  /** When it happened. Branch or rewind from here. */
  readonly moment: Moment;
  /** Who emitted it. The stream "info" is stdout, and "error" is stderr. */
  readonly source: { name: string; container?: string; stream?: "info" | "error"; path?: string };
  /** For a line of output, its text without the newline. */
  readonly output_text?: string;
  /** A copy of the event with more fields. */
  add_fields(fields: object): NotebookEvent;
  // biome-ignore lint/suspicious/noExplicitAny: notebooks are JavaScript, and fields are whatever the system wrote
  readonly [field: string]: any;
}

/** A file from `extract_file`. Printed, it is a download; `multiverse run --out` saves it. */
interface ExtractedFile {
  /** The last part of its path. */
  readonly name: string;
  /** Its size in bytes. */
  readonly size: number;
  /** Its content. */
  bytes(): Uint8Array;
  /** Its content, read as UTF-8. */
  text(): string;
}

/** The options of `extract_file`. Give either `container` or `image`. */
interface ExtractOptions extends Approval {
  /** When to look. */
  moment: Moment | Branch;
  /** The file's absolute path. */
  path: string;
  /** The container to look in. */
  container?: Container;
  /** The image to look in, as `containers.list` names it. */
  image?: string;
}

/** The options of `put_file`. Give either `content` or `from`. */
interface PutOptions extends Approval {
  /** The branch to change. */
  branch: Branch;
  /** The container to write in. Others that mount the same volume see the file too. */
  container: ContainerName | ContainerInfo;
  /** The file's path there. Missing folders are made. */
  path: string;
  /** Text, or bytes. */
  content?: string | Uint8Array | number[];
  /** A file within the folder of the compose file. It is read again each time the cell runs. */
  from?: string;
  /** Such as `0o755` or `"755"`. By default a file keeps its mode, and a new one gets 644, or 755 if it is a program. */
  mode?: number | string;
}

/** The options of `http`. */
interface HttpOptions extends Approval {
  /** The branch to send it on. */
  branch: Branch;
  /** The container to ask. The request comes from inside its network namespace, so no network fault stops it. */
  container: ContainerName | ContainerInfo;
  /** The port on which the server listens there. It need not be published. */
  port: number;
  /** With any query. By default "/". */
  path?: string;
  /** By default GET, or POST if there is a body. */
  method?: string;
  /** Further headers. `Host` is by default `localhost` with the port. */
  headers?: Record<string, string | number>;
  /** Text, bytes, or an object or array to send as JSON. */
  body?: string | Uint8Array | object;
  /** How long the whole answer may take. By default 60 virtual seconds. */
  timeout?: Duration;
}

/** A server's answer, from `http`. */
interface HttpResponse {
  /** Such as 200. */
  readonly status: number;
  /** The names are in lower case. A repeated header's values are joined by commas. */
  readonly headers: Record<string, string>;
  /** The body, read as UTF-8. */
  text(): string;
  /** The body, parsed as JSON. */
  json(): ReturnType<JSON["parse"]>;
  /** The body, decompressed if the server compressed it. */
  bytes(): Uint8Array;
}

/** An entry of `environment.containers.list`. */
interface ContainerInfo {
  /** Its name, which is also its host name. */
  name: string;
  /** Its id. */
  id: string;
  /** What it is doing. */
  state: "created" | "running" | "restarting" | "exited";
  /** Its image's name. */
  image: string;
  /** Its image's id. */
  image_id: string;
  /** Present if it has a health check. */
  health?: "starting" | "healthy" | "unhealthy";
  /** Present once it has exited. */
  exit_code?: number;
}

/** What `matches`, `contains` and their opposites compare. */
interface TextFields {
  /** A line of output. */
  output_text?: string;
  /** The container's name. */
  container?: ContainerName | ContainerInfo;
  /** "info" for stdout, "error" for stderr. */
  stream?: "info" | "error";
  /** The `name` of the event's source. */
  source?: string;
}

/** The options of `plot`. A channel is the name of a field, or a function of the item and its index. */
interface PlotOptions<Item> {
  /** By default the item's `x`, else its virtual time, else its index. */
  x?: string | ((item: Item, index: number) => number | string);
  /** By default the item's `y`, or the item itself. Items that have none are left out. */
  y?: string | ((item: Item, index: number) => number | string | null | undefined);
  /** Splits the items into series, each with a colour. */
  series?: string | ((item: Item, index: number) => unknown);
  /** By default bars if `x` is text, else a line. */
  mark?: "line" | "dot" | "bar";
  /** Shown above the chart. */
  title?: string;
  /** Names the horizontal axis. */
  x_label?: string;
  /** Names the vertical axis. */
  y_label?: string;
}

/** An entry of `diff_files`. */
interface FileChange {
  /** The file's absolute path. */
  path: string;
  /** What became of it between `from` and `to`. */
  change: "added" | "removed" | "modified";
}

/** What `causality` found. */
interface Causality {
  /** Where the property first broke. */
  readonly failure: Moment;
  /** In order of time. `low` and `high` bound the probability with 95% confidence. */
  readonly points: {
    moment: Moment;
    samples: number;
    failures: number;
    probability: number;
    low: number;
    high: number;
  }[];
  /** The stretches in which the probability changed, with its level on each side. */
  readonly jumps: { from: Moment; to: Moment; before: number; after: number }[];
}

/** A chart, from `plot`. Print it to see it. */
interface Plot {
  readonly [Symbol.toStringTag]: "Plot";
}

/** What `gdb` takes. */
interface GdbOptions {
  moment: Moment | Branch;
  container: Container;
  /** As `ps` shows it in the container. */
  pid: number;
  /** Where gdb's history ends. By default that is as far as the timeline of `moment` has run. */
  to?: Moment | Branch;
}

/** A debugger, from `gdb`. Print it to use it. */
interface Gdb {
  readonly [Symbol.toStringTag]: "Gdb";
}

/** A shell, from `terminal`. Print it to use it. */
interface Terminal {
  readonly [Symbol.toStringTag]: "Terminal";
}

/** `environment.host`: the virtual machine itself. Pass it as `container`. */
interface Host {
  readonly [Symbol.toStringTag]: "Host";
}

// The page adds a key for each container of the system, so that their names complete.
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be added to
interface ContainerNames {}

type ContainerName = keyof ContainerNames | (string & {});
type Container = ContainerName | ContainerInfo | Host;
type Duration = number;
type Approval = { required_by?: unknown };
type OutputEvent = NotebookEvent & { readonly output_text: string };
type Reshaped<Result> = Result extends object ? Result & NotebookEvent : Result;
type BashValue = string | number | bigint | boolean | BashFragment | BashValue[];
