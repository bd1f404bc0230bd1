// Runs the `post_start` and `pre_stop` commands of containers, one at a time.
import { encodeCommands } from "../machine/commands.ts";
import { listMembers, type Member, reportChange } from "./containers.ts";
import { findCgroup } from "./layout.ts";
import { becomeProcessOf } from "./shell.ts";
import { SECOND, type Turn } from "./state.ts";
import { formatTag } from "./tags.ts";

export type HookStage = "post_start" | "pre_stop";

export function beginHooks({ container, state }: Member, stage: HookStage): void {
  if (container[stage]) state.hook = { stage, index: 0, running: false };
}

/** Sends the stop signal that the `stop` fault held back for the `pre_stop` hooks. */
function resumeStop(turn: Turn, { container, state }: Member): void {
  const { name, stop_signal: signal, stop_grace_period } = container;
  state.hook = undefined;
  // The container has its whole grace period from the signal on.
  for (const active of turn.state.faults.active) {
    if (active.kill_at !== undefined && "container" in active.fault && active.fault.container === name)
      active.kill_at = turn.now + stop_grace_period * SECOND;
  }
  turn.commands.push(["signal", formatTag({ role: "main", container: name }), signal]);
  reportChange(turn, container, "kill", { signal });
}

/** Starts each hook that is due. Call it after everything that may stop a container. */
export function runHooks(turn: Turn): void {
  for (const member of listMembers(turn.world, turn.state)) {
    const { container, state } = member;
    if (!state.hook || state.hook.running || state.pid === undefined) continue;
    const hook = container[state.hook.stage]?.[state.hook.index];
    if (!hook) {
      resumeStop(turn, member);
      continue;
    }
    const { name } = container;
    const program = encodeCommands([...becomeProcessOf({ ...container, ...hook }), ["exec", ...hook.argv]]);
    const tag = formatTag({ role: "main", container: name, hook: state.hook.stage });
    const inside = formatTag({ role: "main", container: name });
    turn.commands.push(["spawn", tag, "lines", findCgroup(name), inside, 0, program]);
    state.hook.running = true;
  }
}

/** As in Compose, a hook that fails is the last of its stage to run. */
export function noteHookExit(turn: Turn, member: Member, stage: string, code: number): void {
  const { container, state } = member;
  const { hook } = state;
  if (hook?.stage !== stage || !hook.running) return;
  reportChange(turn, container, "hook", { hook: stage, hook_exit_code: code });
  const count = container[hook.stage]?.length ?? 0;
  hook.running = false;
  hook.index = code === 0 ? hook.index + 1 : count;
  if (stage !== "post_start" || hook.index < count) return;
  state.hook = undefined;
  state.hook_failure = code || undefined;
}
