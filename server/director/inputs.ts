import { MultiverseError } from "../../protocol/errors.ts";
import type { FaultRequest } from "../../protocol/faults.ts";
import { type Command, encodeCommands } from "../machine/commands.ts";
import { beginChange } from "./change.ts";
import { type ConnectionInput, relay } from "./connections.ts";
import { enterNewContainer, NEW_NAMESPACES } from "./container-root.ts";
import { type Member, requireMember } from "./containers.ts";
import { reseedFaults } from "./faults/injector.ts";
import { type Piece, writePiece } from "./install.ts";
import { findCgroup, HOST_CGROUP } from "./layout.ts";
import { reseed } from "./prepare-guest.ts";
import { type PutInput, putPiece } from "./put-file.ts";
import { mixIn } from "./random.ts";
import { resumeSetUp } from "./restart.ts";
import { type Script, setScript } from "./script.ts";
import { SET_UP_LIMIT_NS } from "./set-up.ts";
import { becomeShellOf, executeScript, findBash, raisePrivileges } from "./shell.ts";
import { beginTurn, type Decision, type DirectorState, SECOND, type World } from "./state.ts";
import { formatTag } from "./tags.ts";

/**
 * What a user does that changes history. A null `container` means the guest's host side, which is the guest outside
 * all containers. `bytes` are in base64.
 */
export type Input =
  | { type: "command"; container: string | null; script: string; privileged?: true }
  /** `pid` is on the guest's host side. Every process is sampled; `pid` and `container` only filter the report. */
  | { type: "profile"; frequency: number; pid?: number; container?: string }
  /** `profiler` is the id of the "profile" input that started the profiler. */
  | { type: "unprofile"; profiler: string }
  | { type: "install"; tool: string; pieces: Piece[] }
  | PutInput
  | ConnectionInput
  | { type: "restart"; container: string }
  | { type: "faults"; request: FaultRequest }
  /** `pace` makes random faults that many times as frequent, until the next reseed or change of their settings. */
  | { type: "reseed"; bytes: string; pace?: number }
  /** `bytes`, if given, reseed the guest but not the director. */
  | { type: "script"; script: Script; bytes?: string }
  | { type: "terminal"; container: string | null; columns: number; rows: number }
  /** `terminal` is the id of the "terminal" input that opened the terminal. */
  | { type: "keys"; container: string | null; terminal: string; bytes: string }
  | { type: "resize"; container: string | null; terminal: string; columns: number; rows: number };

/** operations/terminal-watch.ts knows this prompt by its colours. */
const TERMINAL_ENV = {
  TERM: "xterm-256color",
  PS1: "\\[\\e[1;32m\\]\\h\\[\\e[0m\\]:\\w\\$ ",
  HISTFILE: "/dev/null",
};

function requireRunning(world: World, state: DirectorState, name: string): Member {
  const member = requireMember(world, state, name);
  const { status, exit_code, pid, oom } = member.state;
  if (pid !== undefined) return member;
  const [why, remedy] =
    status === "created" || status === "running"
      ? ["has not started yet", "Wait, or pick a later moment"]
      : [
          `has exited with code ${exit_code}${oom ? `, after the ${oom} ran out of memory` : ""}`,
          "Rewind to before that; a terminal and extract_file still work here",
        ];
  throw new MultiverseError("input", `At this moment the container "${name}" ${why}. ${remedy}.`);
}

function spawnIn(member: Member | undefined, tag: string, output: string, program: Command[]): Command {
  const name = member?.container.name;
  const inside = name ? formatTag({ role: "main", container: name }) : "";
  return ["spawn", tag, output, name ? findCgroup(name) : HOST_CGROUP, inside, 0, encodeCommands(program)];
}

function listCommands(
  world: World,
  state: DirectorState,
  input: Exclude<Input, PutInput | ConnectionInput>,
  id: string,
): Command[] {
  if (input.type === "reseed" || (input.type === "script" && input.bytes))
    return [reseed(`input ${input.bytes}`)];
  // This command does nothing, but it makes the agent take a step, at which the director carries out the request.
  if (input.type === "faults" || input.type === "script" || input.type === "restart") return [["mkdir", "/"]];
  if (input.type === "profile") return [["profile", id, Math.round(SECOND / input.frequency)]];
  if (input.type === "unprofile") return [["unprofile", input.profiler]];
  if (input.type === "install") return input.pieces.flatMap(writePiece);
  if ("terminal" in input) {
    const tag = formatTag({ role: "terminal", container: "", id: input.terminal });
    if (input.type === "keys") return [["type", tag, Buffer.from(input.bytes, "base64")]];
    return [["resize", tag, input.columns, input.rows]];
  }
  const findMember = input.type === "command" ? requireRunning : requireMember;
  const member = input.container === null ? undefined : findMember(world, state, input.container);
  const container = member?.container;
  if (input.type === "command") {
    const tag = formatTag({ role: "command", container: container?.name ?? "", id });
    const runner = container && input.privileged ? raisePrivileges(container) : container;
    const program = [...becomeShellOf(runner), ...executeScript(findBash(container), input.script)];
    return [spawnIn(member, tag, "lines", program)];
  }
  const tag = formatTag({ role: "terminal", container: "", id });
  const shell: Command[] = [
    ...becomeShellOf(container, TERMINAL_ENV),
    ["exec", findBash(container), "--norc", "-i"],
  ];
  const resize: Command = ["resize", tag, input.columns, input.rows];
  if (container && member.state.pid === undefined) {
    // The container is not running, so the shell mounts its files afresh, in namespaces of its own.
    const program = encodeCommands([...enterNewContainer(world.system, container), ...shell]);
    return [["spawn", tag, "/dev/pts/ptmx", HOST_CGROUP, "", NEW_NAMESPACES, program], resize];
  }
  const ptmx = `${member ? `/proc/${member.state.pid}/root` : ""}/dev/pts/ptmx`;
  return [spawnIn(member, tag, ptmx, shell), resize];
}

/**
 * Turns an input into commands. `id` names the timeline that the input begins, and any process that it starts.
 * An input with a `digest` needs its `payload`.
 */
export function applyInput(
  world: World,
  state: DirectorState,
  now: number,
  input: Input,
  id: string,
  payload?: Uint8Array,
): Decision {
  const turn = beginTurn(world, state, now);
  if (input.type === "put") return { ...turn, commands: putPiece(turn, input, id, payload) };
  if ("port" in input) return { ...turn, commands: [relay(turn, input, id, payload)] };
  if (input.type === "restart") {
    resumeSetUp(turn);
    beginChange(turn, { ...input, until: now + SET_UP_LIMIT_NS });
  }
  if (input.type === "faults") turn.state.faults.request = { due: input.request };
  if (input.type === "reseed") {
    turn.state.random = mixIn(state.random, input.bytes);
    reseedFaults(turn, input.pace);
  }
  if (input.type === "reseed" || input.type === "script")
    setScript(turn, "script" in input ? input.script : undefined);
  return { ...turn, commands: listCommands(world, state, input, id) };
}
