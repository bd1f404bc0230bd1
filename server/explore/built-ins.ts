// The properties that every system has, without any assertion of its own.
import type { HistoryEvent } from "../../protocol/history.ts";
import type { System } from "../compose/system.ts";
import { type Cause, readCrash } from "./crashes.ts";
import type { Check, Observation } from "./observations.ts";

const NO_EXITS = "No unexpected container exits";
export const NO_CRASHES = "No crashes";
export const NO_OOM_KILLS = "No out-of-memory kills";
const NO_UNREADABLE_RECORDS = "No unreadable SDK records";

function never(name: string): Check {
  return { is: "check", name, type: "Unreachable" };
}

function neverFails(command: string): Check {
  return { is: "check", name: `${command} never fails`, type: "AlwaysOrUnreachable", command };
}

function succeeds(command: string): Check {
  return { is: "check", name: `${command} succeeds at least once`, type: "Sometimes", command };
}

/** Declares each built-in property, so that a report lists it even if nothing ever evaluates it. */
export function declareBuiltIns({ templates }: Pick<System, "templates">): Check[] {
  const commands = templates.flatMap(({ name, commands }) =>
    commands.map((command) => `${name}/${command.name}`),
  );
  return [
    ...[NO_EXITS, NO_CRASHES, NO_OOM_KILLS, NO_UNREADABLE_RECORDS].map(never),
    ...commands.map(neverFails),
    ...commands.map(succeeds),
  ];
}

function toCause(title: string): Cause {
  return { key: title, title };
}

function breakFor(name: string, title: string, details?: unknown): Check {
  return { ...never(name), holds: false, cause: toCause(title), details };
}

export function reportPanic(message: string): Check {
  return breakFor(NO_CRASHES, "The guest's kernel panicked", { guest: message });
}

/** A record that cannot be read may have been a failed assertion. `problem` follows "a record that". */
export function reportUnreadable({ source }: HistoryEvent, problem: string, record: string): Check {
  return breakFor(NO_UNREADABLE_RECORDS, `${source.container} wrote a record that ${problem}`, { record });
}

function checkCommand({ source, fields = {} }: HistoryEvent): Check[] {
  if (fields.task_status !== "finished" || fields.killed) return [];
  const exit_code = Number(fields.command_return_code);
  const cause = toCause(`It exited with code ${exit_code} in ${source.container}`);
  const outcome = { holds: exit_code === 0, details: { exit_code }, cause };
  return [neverFails, succeeds].map((declare) => ({ ...declare(String(fields.command)), ...outcome }));
}

function checkContainer({ source, fields = {} }: HistoryEvent): Check[] {
  if (fields.event === "oom") return [breakFor(NO_OOM_KILLS, `${source.container} ran out of memory`)];
  const exit_code = Number(fields.container_exit_code);
  if (fields.event !== "died" || fields.injected || exit_code === 0) return [];
  return [breakFor(NO_EXITS, `${source.container} exited with code ${exit_code}`, { exit_code })];
}

/** The evaluations of built-in properties that an event amounts to. */
export function checkBuiltIns(event: HistoryEvent): Check[] {
  if (event.kind === "composer") return checkCommand(event);
  const checks = event.kind === "meta" ? checkContainer(event) : [];
  const crash = readCrash(event);
  if (!crash) return checks;
  const { key, title, details } = crash;
  return [...checks, { ...never(NO_CRASHES), holds: false, cause: { key, title }, details }];
}

export function isContainerExit(seen: Observation): boolean {
  return seen.is === "check" && seen.name === NO_EXITS;
}
