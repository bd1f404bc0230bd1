import type { Dependency } from "../compose/system.ts";
import { type Command, encodeCommands } from "../machine/commands.ts";
import { enterNewContainer, findTerminals, mountTerminals, NEW_NAMESPACES } from "./container-root.ts";
import { findMember, listMembers, type Member, reportChange } from "./containers.ts";
import { isHeldDown } from "./faults/active.ts";
import { beginHealth } from "./health.ts";
import { beginHooks } from "./hooks.ts";
import { CLONE, findCgroup, OUTPUT_DIR, TOOLS } from "./layout.ts";
import { findProviders, killLeftovers, mountShared } from "./sharing.ts";
import { becomeProcessOf, becomeShellOf, executeScript, findBash } from "./shell.ts";
import { type ContainerState, SECOND, type Turn } from "./state.ts";
import { formatTag } from "./tags.ts";

// As in Docker, the delay before a restart doubles each time, and a long run sets it back to the first.
const FIRST_DELAY_NS = 0.1 * SECOND;
const LONGEST_DELAY_NS = 60 * SECOND;
const LONG_RUN_NS = 10 * SECOND;

/**
 * A new container counts as started once the CPU first goes idle, as it does when a server waits for connections,
 * or after this long. Without this wait, programs would not yet have run at all at the notebook's first moment.
 */
const SETTLE_TIME_NS = 2 * SECOND;
const MONITOR_MILLISECONDS = 1000;

/** Docker's exit code for a container that cannot be started. */
const CANNOT_START = 128;

function spawnMain(turn: Turn, { container, state }: Member): Command[] {
  const { name, init, argv, tty } = container;
  const [tag, cgroup] = [formatTag({ role: "main", container: name }), findCgroup(name)];
  const { pid, ipc } = findProviders(turn, container);
  const terminals = findTerminals(name);
  const output = tty ? `lines${terminals}/ptmx` : "lines";
  const before = tty && state.status === "created" ? mountTerminals(terminals) : [];
  const absent = [pid, ipc].find((provider) => provider && provider.state.pid === undefined);
  if (absent) {
    const reason = `cannot join the namespace of "${absent.container.name}", which is not running`;
    const script = executeScript(findBash(undefined), `echo "$1" >&2; exit ${CANNOT_START}`, [reason]);
    return [
      ...before,
      ["spawn", tag, "lines", cgroup, "", 0, encodeCommands([...becomeShellOf(undefined), ...script])],
    ];
  }
  const program = encodeCommands([
    ...(ipc ? [["join", `/proc/${ipc.state.pid}/ns/ipc`] satisfies Command] : []),
    ...enterNewContainer(turn.world.system, container),
    ...(container.stdin_open && !tty ? [["idle"] satisfies Command] : []),
    ["write", `${OUTPUT_DIR}/.control`, "entered\n"],
    ...becomeProcessOf(container),
    // Outside its own pid namespace tini is not process 1, so it must ask to adopt orphans.
    ["exec", ...(init ? [`${TOOLS}/tini`, ...(container.pid ? ["-s"] : []), "--"] : []), ...argv],
  ]);
  const shared = (container.pid ? CLONE.NEWPID : 0) | (container.ipc === "host" ? CLONE.NEWIPC : 0);
  const inside = pid ? formatTag({ role: "main", container: pid.container.name }) : "";
  return [...before, ["spawn", tag, output, cgroup, inside, NEW_NAMESPACES & ~shared, program]];
}

function start(turn: Turn, member: Member): void {
  const { container, state } = member;
  const cgroup = findCgroup(container.name);
  const samples = [`${cgroup}/memory.current`, `${cgroup}/cpu.stat`];
  turn.commands.push(...mountShared(turn, member), ...spawnMain(turn, member), [
    "watch",
    formatTag({ role: "monitor", container: container.name }),
    MONITOR_MILLISECONDS,
    ...samples,
  ]);
  // Compose runs the hooks, so they do not run when Docker's restart policy starts a container.
  if (!state.restart_at) beginHooks(member, "post_start");
  // After set-up, the director does not wait for a container that its own restart policy restarts.
  const isAwaited = turn.state.phase === "starting" || !state.restart_at;
  if (isAwaited) turn.state.settled_by = turn.now + SETTLE_TIME_NS;
  state.status = "running";
  state.started_at = turn.now;
  state.health = container.healthcheck && beginHealth(container.healthcheck, turn.now);
  state.exit_code = state.restart_at = state.oom = state.hook_failure = undefined;
}

function isMet({ condition, required }: Dependency, state: ContainerState): boolean {
  if (!required && (state.excused || state.status === "exited" || state.health?.status === "unhealthy"))
    return true;
  if (state.hook?.stage === "post_start" || state.hook_failure) return false;
  if (condition === "service_healthy") return state.health?.status === "healthy";
  if (condition === "service_completed_successfully") return state.exit_code === 0;
  return state.status !== "created";
}

/** The dependencies that a container still waits for. */
export function listUnmet(turn: Turn, { container }: Member): Dependency[] {
  return container.depends_on.filter((dependency) => {
    const other = findMember(turn.world, turn.state, dependency.container);
    return other && !isMet(dependency, other.state);
  });
}

/** Starts each new container whose dependencies are met, and restarts each whose delay is over. */
export function startContainers(turn: Turn): void {
  const settled = turn.state.settled_by === undefined;
  const due = listMembers(turn.world, turn.state).filter((member) =>
    member.state.status === "created"
      ? settled &&
        listUnmet(turn, member).length === 0 &&
        !isHeldDown(turn.state.faults, member.container.name)
      : turn.now >= (member.state.restart_at ?? Number.POSITIVE_INFINITY),
  );
  for (const member of due) {
    // A namespace can be joined only once its container has made it.
    const isEarly = Object.values(findProviders(turn, member.container)).some(
      (provider) => provider?.state.status === "running" && provider.state.pid === undefined,
    );
    if (!isEarly && !member.state.cleaning) start(turn, member);
  }
}

export function noteStarted(turn: Turn, { container, state }: Member, pid: number): void {
  state.launched = pid;
  reportChange(turn, container, "start");
}

export function noteDied(turn: Turn, { container, state }: Member, code: number): void {
  const { name, restart } = container;
  const injected = isHeldDown(turn.state.faults, name);
  reportChange(turn, container, "died", { container_exit_code: code, ...(injected && { injected }) });
  turn.marks.push({ type: "died", subject: name, value: code });
  turn.commands.push(["watch", formatTag({ role: "monitor", container: name }), 0]);
  state.exit_code = code;
  state.pid = state.launched = state.health = state.hook = undefined;
  if (container.pid) {
    turn.commands.push(killLeftovers(container));
    state.cleaning = true;
  }
  const mayRetry = code !== 0 && state.restarts < (restart.max_attempts || Number.POSITIVE_INFINITY);
  // A container that a fault took down starts again when the fault ends, whatever its restart policy.
  if (injected || restart.when === "no" || (restart.when === "on-failure" && !mayRetry)) {
    state.status = "exited";
    return;
  }
  if (turn.now - (state.started_at ?? 0) >= LONG_RUN_NS) state.short_runs = 0;
  state.status = "restarting";
  state.restart_at = turn.now + Math.min(FIRST_DELAY_NS * 2 ** state.short_runs, LONGEST_DELAY_NS);
  state.short_runs++;
  state.restarts++;
}

export function noteOutOfMemory(
  turn: Turn,
  { container, state }: Member,
  scope: "container" | "guest",
): void {
  state.oom = scope;
  reportChange(turn, container, "oom");
  turn.marks.push({ type: "oom", subject: container.name, value: 0 });
}
