import type { ProcessRef } from "../../protocol/history.ts";
import type { EventFilter } from "../../protocol/operations.ts";
import type { Backend } from "../backend.ts";
import { readArgument } from "./arguments.ts";
import { querySource, readEvents, toQuery } from "./events/query.ts";
import { EventSet } from "./events/set.ts";
import { documented } from "./help.ts";
import { aMoment, type Branch, type Moment, toRef } from "./moment.ts";
import { VIEW, type View } from "./view.ts";

/** A command that was started on a branch. */
export interface Launch {
  process: ProcessRef;
  script: string;
  branch: Branch;
  /** Set for a command that ran in the foreground. For a background command, the server is asked. */
  exit_code?: number;
}

const STDOUT: EventFilter = { lines: true, matches: { stream: "info" } };
const STDERR: EventFilter = { lines: true, matches: { stream: "error" } };

/** The commands whose exit code a notebook has read or printed. */
export const checkedProcesses: WeakSet<ProcessRef> = new WeakSet();

export class Process {
  readonly #backend: Backend;
  readonly #launch: Launch;

  constructor(backend: Backend, launch: Launch) {
    this.#backend = backend;
    this.#launch = launch;
  }

  get pid(): number {
    return this.#launch.process.pid;
  }

  get exit_code(): number | undefined {
    checkedProcesses.add(this.#launch.process);
    return this.#launch.exit_code ?? this.#findExitCode(this.#launch.branch.end);
  }

  get events(): EventSet {
    return this.#select({});
  }

  get stdout(): EventSet {
    return this.#select(STDOUT);
  }

  get stderr(): EventSet {
    return this.#select(STDERR);
  }

  get exits(): EventSet {
    return this.#select({ lines: false }, true);
  }

  exited_by(moment: unknown): boolean {
    return this.#findExitCode(readArgument("exited_by", moment, aMoment)) !== undefined;
  }

  text(): string {
    const { process, branch } = this.#launch;
    const lines = readEvents(this.#backend, toQuery(toRef(branch.end), [{ process: process.id, ...STDOUT }]));
    return Array.from(lines, (line) => (line.unterminated ? line.output_text : `${line.output_text}\n`)).join(
      "",
    );
  }

  toJSON(): object {
    return { pid: this.pid, container: this.#launch.process.container, exit_code: this.exit_code };
  }

  get [Symbol.toStringTag](): string {
    return "Process";
  }

  [VIEW](): View {
    const { process, script, branch, exit_code } = this.#launch;
    return {
      render: () => ({
        kind: "process",
        process,
        script,
        moment: toRef(branch.end),
        exit_code: this.exit_code,
      }),
      follows: exit_code === undefined ? branch : undefined,
    };
  }

  #findExitCode(moment: Moment): number | undefined {
    return this.#backend.call("find_exit", { moment: moment.id, process: this.#launch.process.id })
      ?.exit_code;
  }

  #select(filter: EventFilter, once = false): EventSet {
    const source = querySource(this.#backend, [{ process: this.#launch.process.id, ...filter }]);
    return new EventSet(this.#backend, { ...source, once }, this.#launch.branch);
  }
}

documented(Process.prototype, "Process");
