import type { Progress } from "../../protocol/progress.ts";

/** What slow work receives from its caller: a signal to stop, and ways to report to the user. */
export interface Task {
  signal?: AbortSignal;
  progress(progress: Progress): void;
  /** Shows the user a message once, such as a warning that a compose key has no effect. */
  notice(message: string): void;
}

export const silentTask: Task = { progress() {}, notice() {} };
