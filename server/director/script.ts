// A script stands in for the director's random choices: it lists the faults and the test commands that are to happen.
// Shrinking runs a history again from a script that leaves some of them out. A reseed ends the script.
import type { Fault } from "../../protocol/faults.ts";
import type { CommandKind } from "../compose/system.ts";
import { allowsFaults, type ComposerState } from "./composer/state.ts";
import { beginFault } from "./faults/active.ts";
import { drawFaultGap } from "./faults/random.ts";
import type { Turn } from "./state.ts";

export interface ScriptedCommand {
  /** The earliest time at which it starts. It waits longer if the Test Composer's rules call for that. */
  at: number;
  /** `TEMPLATE/NAME` */
  command: string;
  kind: CommandKind;
  container: string;
}

/** What is still to happen, in order. Times are virtual nanoseconds since boot. */
export interface Script {
  faults: { at: number; fault: Fault }[];
  commands: ScriptedCommand[];
  /** What the Test Composer chooses as the test begins, if it has not begun yet. By default it chooses at random. */
  test?: Pick<ComposerState, "template" | "singleton" | "width">;
}

/** Begins a script, or with none goes back to random choices. */
export function setScript({ state, now }: Turn, script: Script | undefined): void {
  if (!script && !state.script) return;
  state.script = structuredClone(script);
  // This wakes the director at the next step, where it works out what is due when.
  if (state.composer?.next_at !== undefined) state.composer.next_at = now;
  const drawsFaults = !script && state.faults.settings.faults.length > 0;
  state.faults.next_at = drawsFaults ? now + drawFaultGap(state) : undefined;
}

/** Begins the script's faults that are due. One that could not have been injected at random just now is dropped. */
export function beginScriptedFaults(turn: Turn): void {
  const { script, composer, faults } = turn.state;
  while (script?.faults[0] && turn.now >= script.faults[0].at) {
    const [{ fault }] = script.faults.splice(0, 1);
    const isAllowed =
      allowsFaults(composer) &&
      !turn.state.change &&
      !faults.settings.faults_paused &&
      turn.now >= faults.quiet_until;
    if (isAllowed) beginFault(turn, fault);
  }
}
