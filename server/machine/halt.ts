import { MultiverseError } from "../../protocol/errors.ts";
import type { Step } from "./records.ts";

/** The guest stopped for good in the middle of a run. The same history always halts at the same step. */
export class GuestHalted extends MultiverseError {
  readonly reason: "panic" | "shutdown" | "silence";
  /** The steps that the guest completed in that run before it halted. */
  readonly steps: Step[];

  constructor(reason: GuestHalted["reason"], message: string, steps: Step[]) {
    super("machine", message);
    this.reason = reason;
    this.steps = steps;
  }
}

export function isGuestPanic(error: unknown): error is GuestHalted {
  return error instanceof GuestHalted && error.reason === "panic";
}

const REMEDY = "Earlier moments still work: rewind and fork from one.";

/** Explains a guest that turned itself off. Its kernel does that after a panic too, which the console then shows. */
export function explainShutdown(console: string, steps: Step[]): GuestHalted {
  const cause = /Kernel panic - not syncing: (.*)/.exec(console)?.[1];
  if (cause === undefined)
    return new GuestHalted(
      "shutdown",
      `The guest shut down or rebooted. ${REMEDY}\n${console}`.trim(),
      steps,
    );
  const message = `The guest's kernel panicked: ${cause}. ${REMEDY}\nIts console:\n${console}`;
  return new GuestHalted("panic", message, steps);
}

/** Whether the kernel's last words say that it has stopped for good. */
export function endsInHalt(console: string): boolean {
  return /\] reboot: (Power down|System halted|Power off not available.*)$/.test(console);
}

export function explainSilence(seconds: number, console: string, steps: Step[]): GuestHalted {
  const message =
    `The guest has been silent for ${seconds} seconds: its kernel hangs, or a real-time process keeps the ` +
    `agent from running. ${REMEDY}\n${console}`;
  return new GuestHalted("silence", message.trim(), steps);
}
