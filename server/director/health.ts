import type { HealthCheck } from "../compose/system.ts";
import { encodeCommands } from "../machine/commands.ts";
import { type Member, reportChange } from "./containers.ts";
import { isFrozen } from "./faults/active.ts";
import { findCgroup, SIGKILL } from "./layout.ts";
import { becomeProcessOf } from "./shell.ts";
import { type HealthState, SECOND, type Turn } from "./state.ts";
import { formatTag } from "./tags.ts";

const KEPT_OUTPUT_CHARACTERS = 400;

export function beginHealth(check: HealthCheck, now: number): HealthState {
  const delay = check.start_period > 0 ? check.start_interval : check.interval;
  return {
    status: "starting",
    since: now,
    failures: 0,
    checking: false,
    due: now + delay * SECOND,
    output: "",
  };
}

/** Starts a health check that is due, or kills a check that has run too long. Both wait while the container is frozen. */
export function checkHealth(turn: Turn, { container, state: { health, pid } }: Member): void {
  const { name, healthcheck } = container;
  if (!health || !healthcheck || health.due === undefined || turn.now < health.due) return;
  if (pid === undefined || isFrozen(turn.state.faults, name)) {
    health.due = turn.now + (health.checking ? healthcheck.timeout : healthcheck.interval) * SECOND;
    return;
  }
  const tag = formatTag({ role: "check", container: name });
  if (health.checking) {
    turn.commands.push(["signal", tag, -SIGKILL]);
    health.output = `It took longer than its timeout of ${healthcheck.timeout} s.`;
    health.due = undefined;
    return;
  }
  const program = encodeCommands([...becomeProcessOf(container), ["exec", ...healthcheck.argv]]);
  const inside = formatTag({ role: "main", container: name });
  turn.commands.push(["spawn", tag, "lines", findCgroup(name), inside, 0, program]);
  health.checking = true;
  health.began_at = turn.now;
  health.due = turn.now + healthcheck.timeout * SECOND;
  health.output = "";
}

export function noteCheckOutput({ state: { health } }: Member, text: string): void {
  if (health) health.output = (health.output + text).slice(-KEPT_OUTPUT_CHARACTERS);
}

export function noteCheckExit(turn: Turn, { container, state }: Member, code: number): void {
  const { health } = state;
  const check = container.healthcheck;
  if (!health?.checking || !check) return;
  // The start period ends early once the container has been healthy.
  const isInStartPeriod = (time: number): boolean =>
    health.status === "starting" && time - health.since < check.start_period * SECOND;
  // As in Docker, a failure does not count if its check began in the start period.
  if (code === 0) health.failures = 0;
  else if (!isInStartPeriod(health.began_at ?? turn.now)) health.failures++;
  const status = code === 0 ? "healthy" : health.failures >= check.retries ? "unhealthy" : health.status;
  if (status !== health.status) {
    health.status = status;
    health.since = turn.now;
    reportChange(turn, container, "health_status", { health_status: status });
  }
  health.checking = false;
  health.due = turn.now + (isInStartPeriod(turn.now) ? check.start_interval : check.interval) * SECOND;
}
