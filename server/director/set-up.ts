import type { Dependency } from "../compose/system.ts";
import { listMembers, type Member, reportChange } from "./containers.ts";
import { listUnmet } from "./life-cycle.ts";
import { type ContainerState, type DirectorState, SECOND, type Turn } from "./state.ts";

export const SET_UP_LIMIT_NS: number = 15 * 60 * SECOND;
/**
 * How long a container may stay unhealthy before set-up fails. One emulated CPU starts a system more slowly than
 * the machines that its health checks were tuned on.
 */
const UNHEALTHY_GRACE_NS = 30 * SECOND;
const MAX_SHORT_RUNS = 10;

/** Whether set-up ends only when the system says so, and not as soon as its containers are up. */
function awaitsAnnouncement({ world, state }: Turn): boolean {
  return state.composer !== undefined || world.system.wait_for_setup === true;
}

function explainSilence({ state }: Turn): string {
  const cause = state.composer ? "has a test template" : "sets x-multiverse.wait_for_setup";
  return (
    `This system ${cause}, so it must say when it is ready, and it never did. ` +
    "Call your SDK's setup_complete, or run `/dev/multiverse/bin/multiverse-assert setup-complete`."
  );
}

function completeSetUp(turn: Turn): void {
  turn.state.phase = "ready";
  turn.marks.push({ type: "ready", subject: "", value: 0 });
}

export function failSetUp(turn: Turn, container: string, reason: string): void {
  turn.state.phase = "failed";
  turn.marks.push({ type: "failed", subject: container, value: reason });
}

/** When set-up fails if it has not completed. */
export function findSetUpLimit({ resumed_at = 0 }: DirectorState): number {
  return resumed_at + SET_UP_LIMIT_NS;
}

/** When set-up gives up on this container, if it is still unhealthy. */
export function findGiveUpTime({ health, excused }: ContainerState): number | undefined {
  return health?.status === "unhealthy" && !excused ? health.since + UNHEALTHY_GRACE_NS : undefined;
}

function explainDeath(turn: Turn, { container, state }: Member): string {
  const mib = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;
  if (state.oom === "guest") {
    const total = mib(turn.world.system.memory);
    return `was killed because the guest ran out of memory (${total}). Raise x-multiverse.memory in the compose file.`;
  }
  if (state.oom === "container") {
    return `was killed for passing its memory limit (${mib(container.memory_limit ?? 0)}). Raise its mem_limit.`;
  }
  // While the container is restarting, `restarts` already counts the try to come.
  const tries = state.restarts + (state.status === "exited" ? 1 : 0);
  const times = tries > 1 ? `, after ${tries} tries` : "";
  return `exited with code ${state.exit_code} during set-up${times}. Check its command and its configuration.`;
}

function findProblem(turn: Turn, member: Member): string | undefined {
  const { container, state } = member;
  const givenUp = state.status === "exited" || state.short_runs > MAX_SHORT_RUNS;
  if (state.exit_code && givenUp) return explainDeath(turn, member);
  if (state.hook_failure)
    return `has a post_start hook that exited with code ${state.hook_failure}. Correct the hook's command.`;
  if (turn.now >= (findGiveUpTime(state) ?? Number.POSITIVE_INFINITY)) {
    const said = state.health?.output.trim();
    const last = said ? `\nIts last health check said: ${said}` : "";
    return `never became healthy. Correct its healthcheck, or give it a longer start_period.${last}`;
  }
  if (state.status !== "exited") return undefined;
  const waiter = listMembers(turn.world, turn.state).find(
    (other) =>
      other.state.status === "created" &&
      listUnmet(turn, other).some((need) => need.container === container.name),
  );
  if (!waiter) return undefined;
  return `exited before it became healthy, and "${waiter.container.name}" waits for that. Keep it running, or change depends_on.`;
}

/**
 * Whether set-up can go on in spite of a container's problem. It can if others depend on the container, all with
 * `required: false`. It can also if the container is merely unhealthy, and neither another container nor set-up
 * itself waits for its health.
 */
function isDispensable(turn: Turn, { container, state }: Member): boolean {
  if (state.hook_failure) return false;
  const members = listMembers(turn.world, turn.state);
  const isOnIt = (need: Dependency): boolean => need.container === container.name;
  const needs = members.flatMap((other) => other.container.depends_on.filter(isOnIt));
  if (needs.length > 0 && needs.every(({ required }) => !required)) return true;
  const isAwaited = members.some(
    (other) => other.state.status === "created" && listUnmet(turn, other).some(isOnIt),
  );
  return state.status === "running" && !isAwaited && awaitsAnnouncement(turn);
}

function isUp({ state }: Member): boolean {
  if (state.excused) return true;
  return state.status === "running"
    ? !state.hook && (!state.health || state.health.status === "healthy")
    : state.exit_code === 0;
}

function explainDelay(turn: Turn, member: Member): [container: string, reason: string] {
  const limit = `Set-up may take ${SET_UP_LIMIT_NS / SECOND / 60} virtual minutes`;
  const [unmet] = member.state.status === "created" ? listUnmet(turn, member) : [];
  if (member.state.hook) return [member.container.name, `has a post_start hook that never ended. ${limit}.`];
  if (!unmet)
    return [member.container.name, `did not come up in time. ${limit}; check its command and healthcheck.`];
  const waiter = member.container.name;
  return [
    unmet.container,
    `never met the condition ${unmet.condition}, which "${waiter}" waits for. ${limit}.`,
  ];
}

/** Completes set-up or fails it, when the containers' states call for either. */
export function judgeSetUp(turn: Turn): void {
  const members = listMembers(turn.world, turn.state);
  for (const member of members) {
    const problem = findProblem(turn, member);
    if (!problem) continue;
    if (!isDispensable(turn, member)) {
      failSetUp(turn, member.container.name, problem);
      return;
    }
    if (member.state.excused) continue;
    member.state.excused = true;
    const message = `Set-up goes on without the container "${member.container.name}", which ${problem}`;
    reportChange(turn, member.container, "warning", { message });
  }
  const late = members.find((member) => !isUp(member));
  const { announced, settled_by } = turn.state;
  if (settled_by === undefined && (announced || (!late && !awaitsAnnouncement(turn)))) completeSetUp(turn);
  else if (turn.now >= findSetUpLimit(turn.state) && late) failSetUp(turn, ...explainDelay(turn, late));
  else if (turn.now >= findSetUpLimit(turn.state)) failSetUp(turn, "", explainSilence(turn));
}
