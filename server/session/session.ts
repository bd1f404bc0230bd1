import type { TriageReport } from "../../protocol/exploration.ts";
import type { Arguments, OperationName, Results } from "../../protocol/operations.ts";
import type { Untrusted } from "../compose/load.ts";
import type { ExploreOptions } from "../explore/explore.ts";
import type { Task } from "../host/task.ts";
import type { GdbCommand } from "../operations/gdb/command.ts";
import type { GdbTerminal, GdbTerminalOptions } from "../operations/gdb/terminal.ts";
import type { Terminal, TerminalOptions } from "../operations/terminal.ts";
import type { Visit, VisitOptions } from "../operations/visit.ts";
import type { Exported, ExportOptions } from "../share/export.ts";
import type { HomeOptions } from "./home.ts";

export interface SessionOptions extends HomeOptions {
  /** A compose file or its folder. It may be left out when `moment` is given. */
  system?: string;
  /** Set if `system` is the folder of a project that somebody else sent. */
  untrusted?: Untrusted;
  /** Another seed gives another history. The default is 0. */
  seed?: number;
  /** The id of the moment to start at. The default is the end of set-up. */
  moment?: string;
  /** Whether the session is for the page. It then starts even where set-up failed, and watches the system's files. */
  isInteractive?: boolean;
  /** The address of a Redis or Valkey, whose workers then run the rollouts of searches, causality and shrinking. */
  queue?: string;
}

/** All that the command line and the HTTP server can do with a system. Aborting a task's signal stops its work. */
export interface Session {
  /** The project's name. */
  name: string;
  /** Runs an operation of the protocol. The arguments are checked, whoever sent them. */
  call<Name extends OperationName>(name: Name, args: Arguments<Name>, task?: Task): Promise<Results[Name]>;
  /** Replays from a real boot and compares with the record. Gives a hash of guest RAM at that moment. */
  verify(moment: string, task: Task): Promise<string>;
  /** Searches for broken properties, from `moment` or else the session's start. A search that is stopped still gives its report. */
  explore(options: ExploreOptions & { moment?: string }, task: Task): Promise<TriageReport>;
  /** Writes a moment to the file `path`, from which others can reproduce it. */
  exportFinding(moment: string, path: string, options: ExportOptions, task: Task): Promise<Exported>;
  /** Gives the path of a `FileRef`'s bytes. Throws for an unknown id. */
  findFile(id: string): string;
  openTerminal(options: TerminalOptions): Terminal;
  openVisit(options: VisitOptions): Visit;
  /** Runs gdb on a process of the past, in this process's own terminal, and gives its exit status. */
  runGdb(command: GdbCommand, task: Task): Promise<number>;
  /** Opens a confined gdb on a process of the past, in a terminal of its own. */
  openGdb(options: GdbTerminalOptions, task: Task): GdbTerminal;
  close(): Promise<void>;
}
