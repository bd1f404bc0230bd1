import { type CommandKind, TEMPLATE_FOLDER, type Template } from "../../compose/system.ts";
import { encodeCommands } from "../../machine/commands.ts";
import { findMember, type Member } from "../containers.ts";
import { isHeldDown } from "../faults/active.ts";
import { findCgroup, SIGKILL } from "../layout.ts";
import { pickFrom } from "../random.ts";
import { becomeShellOf } from "../shell.ts";
import { SECOND, type Turn } from "../state.ts";
import { formatTag } from "../tags.ts";
import type { ComposerState, RunningCommand } from "./state.ts";

export function report(turn: Turn, fields: Record<string, unknown>, container?: string): void {
  turn.events.push({ kind: "composer", source: { name: "antithesis_test_composer", container }, fields });
}

/** The chosen template's commands of one kind. */
export function listCommands(
  { world }: Turn,
  composer: ComposerState,
  kind: CommandKind,
): Template["commands"] {
  const template = world.system.templates.find(({ name }) => name === composer.template);
  return template?.commands.filter((command) => command.kind === kind) ?? [];
}

function formatTestTag({ container, command, serial }: RunningCommand): string {
  return formatTag({ role: "test", container, command, serial });
}

/** Chooses the script's next command of that kind, or else a random one, and a running container that has it. */
function chooseCommand(
  turn: Turn,
  composer: ComposerState,
  kind: CommandKind,
): Pick<RunningCommand, "command" | "container"> | undefined {
  const { world, state } = turn;
  const isUp = (name: string): boolean =>
    findMember(world, state, name)?.state.pid !== undefined && !isHeldDown(state.faults, name);
  const scripted = state.script?.commands ?? [];
  const index = scripted.findIndex((command) => command.kind === kind);
  if (index >= 0) return isUp(scripted[index].container) ? scripted.splice(index, 1)[0] : undefined;
  const possible = listCommands(turn, composer, kind).filter(({ containers }) => containers.some(isUp));
  if (possible.length === 0) return undefined;
  const { name, containers } = pickFrom(state.random, possible);
  return {
    command: `${composer.template}/${name}`,
    container: pickFrom(state.random, containers.filter(isUp)),
  };
}

/** Starts a command of the given kind. Gives false if no running container has such a command. */
export function startTestCommand(turn: Turn, composer: ComposerState, kind: CommandKind): boolean {
  const { world, state } = turn;
  const chosen = chooseCommand(turn, composer, kind);
  if (!chosen) return false;
  const { command, container } = chosen;
  const run: RunningCommand = { serial: composer.started++, command, kind, container, started_at: turn.now };
  composer.running.push(run);
  composer.driven ||= kind.endsWith("_driver");

  const member = findMember(world, state, container) as Member;
  const program = encodeCommands([
    ...becomeShellOf(member.container),
    ["exec", `${TEMPLATE_FOLDER}/${command}`],
  ]);
  const inside = formatTag({ role: "main", container });
  turn.commands.push(["spawn", formatTestTag(run), "lines", findCgroup(container), inside, 0, program]);
  report(turn, { task_status: "started", command }, container);
  return true;
}

export function killTestCommands(turn: Turn, composer: ComposerState): void {
  for (const run of composer.running) {
    run.killed = true;
    turn.commands.push(["signal", formatTestTag(run), -SIGKILL]);
  }
}

export function noteTestCommandExit(turn: Turn, serial: number, code: number): void {
  const { composer, faults } = turn.state;
  const run = composer?.running.find((other) => other.serial === serial);
  if (!composer || !run) return;
  composer.running.splice(composer.running.indexOf(run), 1);
  // A command may fail by itself just before SIGKILL reaches it.
  const wasSignalled = run.killed === true && code === 128 + SIGKILL;
  const killed = code !== 0 && (wasSignalled || isHeldDown(faults, run.container));
  composer.spoiled ||= killed;
  const command_runtime = (turn.now - run.started_at) / SECOND;
  const outcome = { command_return_code: code, command_runtime, ...(killed && { killed }) };
  report(turn, { task_status: "finished", command: run.command, ...outcome }, run.container);
}
