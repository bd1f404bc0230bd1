import type { MomentRef } from "../../protocol/history.ts";
import type { Arguments, OperationName, Results } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";

export interface SessionOptions {
  /** A compose file or its folder. A moment in the store needs none. */
  system?: string;
  seed?: number;
  moment?: string;
  /** In place of MULTIVERSE_HOME. */
  home?: string;
}

export interface TerminalOptions {
  moment: string;
  container: string | null;
  columns: number;
  rows: number;
  onData(bytes: Uint8Array): void;
  /** The terminal's branch has moved. Called a few times a second at most. */
  onMoment(moment: MomentRef): void;
}

export interface Terminal {
  write(bytes: Uint8Array): void;
  resize(columns: number, rows: number): void;
  close(): void;
  /** The shell's exit code, or null after `close`. Rejects when the terminal cannot start or go on. */
  done: Promise<number | null>;
}

/** What the command line and the HTTP server see of the engine. */
export interface Session {
  /** The project's name. */
  name: string;
  /** Checks the arguments, whoever sent them. Aborting the task's signal stops the work. */
  call<Name extends OperationName>(name: Name, args: Arguments<Name>, task?: Task): Promise<Results[Name]>;
  /** Replays from a real boot and compares with the record. Gives a hash of guest RAM at that moment. */
  verify(moment: string, task: Task): Promise<string>;
  /** Where the bytes of a `FileRef` are. Throws for an unknown id. */
  findFile(id: string): string;
  openTerminal(options: TerminalOptions): Terminal;
  close(): Promise<void>;
}
