// Works out why a test command has not run, or has not finished.
import type { System } from "../compose/system.ts";
import { listMembers } from "../director/containers.ts";
import { isHeldDown } from "../director/faults/active.ts";
import { type DirectorState, SECOND, type World } from "../director/state.ts";

/** A test command that has run for this many virtual seconds may well be stuck. Tests last 20 on average. */
const STUCK_SECONDS = 120;

/** A sentence on why a command cannot do its work. `command` is `TEMPLATE/NAME`. */
export interface Obstacle {
  command: string;
  text: string;
}

/** The commands that the Test Composer's rules never allow to start. */
export function listImpossibleCommands({ templates }: System): Obstacle[] {
  return templates
    .filter(({ commands }) => !commands.some(({ kind }) => kind.endsWith("_driver")))
    .flatMap((template) =>
      template.commands
        .filter(({ kind }) => kind === "eventually")
        .map(({ name }) => ({
          command: `${template.name}/${name}`,
          text: `An eventually_ command runs only after a driver, and the template "${template.name}" has none. Add one.`,
        })),
    );
}

/** The commands whose every container has exited for good. */
export function listStrandedCommands(world: World, state: DirectorState): Obstacle[] {
  const exits = new Map(
    listMembers(world, state)
      .filter(
        (member) => member.state.status === "exited" && !isHeldDown(state.faults, member.container.name),
      )
      .map((member) => [member.container.name, member.state.exit_code]),
  );
  return world.system.templates.flatMap((template) =>
    template.commands
      .filter(({ containers }) => containers.every((name) => exits.has(name)))
      .map(({ name, containers: [container] }) => ({
        command: `${template.name}/${name}`,
        text:
          `The container "${container}" exited with code ${exits.get(container)}, so its test commands could not run. ` +
          "Keep it running, as with `sleep infinity`.",
      })),
  );
}

/** The commands that have been running for suspiciously long at the time `ns`. */
export function listStuckCommands({ composer }: DirectorState, ns: number): Obstacle[] {
  return (composer?.running ?? [])
    .filter(({ kind }) => kind !== "anytime" && kind !== "singleton_driver")
    .filter(({ started_at }) => ns - started_at >= STUCK_SECONDS * SECOND)
    .map(({ command }) => ({
      command,
      text: `${command} was still running after ${STUCK_SECONDS} virtual s. If it is stuck, give it a timeout, so that it fails.`,
    }));
}

/** Why a command has never been judged, when no obstacle is known. */
export function explainAbsence(command: string, starts: number): string {
  if (starts > 0) return "It was started, but each time it was killed or the rollout ended first.";
  return /\/(eventually|finally)_/.test(command)
    ? "It runs at the end of a test, and no test has ended with it yet. Search for longer."
    : "The Test Composer has not started it yet. Search for longer.";
}
