export type ErrorCode =
  /** Something the user wrote or passed: an argument, a compose file, a name, a path. */
  | "input"
  /** The host lacks something, or the system never finished setting up. */
  | "setup"
  /** A command outlasted its timeout, in virtual time. */
  | "timeout"
  /** The guest panicked or stopped responding, or the emulator died. */
  | "machine"
  /** A replay did not repeat recorded history. */
  | "divergence"
  /** The user pressed Stop. */
  | "stopped"
  /** Any other error, which is likely a bug of ours. */
  | "internal";

/** An error meant for users. Its message names the cause and the remedy. */
export class MultiverseError extends Error {
  override readonly name = "MultiverseError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}

/** An error as it crosses a thread or a socket. */
export interface Failure {
  code: ErrorCode;
  message: string;
}

export function toFailure(error: unknown): Failure {
  if (error instanceof MultiverseError) return { code: error.code, message: error.message };
  if (error instanceof Error && error.name === "AbortError") return { code: "stopped", message: "Stopped." };
  return { code: "internal", message: error instanceof Error ? error.message : String(error) };
}
