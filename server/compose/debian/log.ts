import { MultiverseError } from "../../../protocol/errors.ts";
import type { Task } from "../../host/task.ts";

/** The line with which dpkg, or our script around it, begins a package's script or a last chore. */
const HEADING =
  /^(?:(Preparing|Setting up|Processing triggers for) ([^\s:]+)|Making the folders|Saving the changes).* \.\.\.$/;
const KEPT_LINES = 40;
const MAX_LINE_LENGTH = 1000;

/** Turns the output of an installation into progress, and keeps that of the latest script for an error. */
export class InstallLog {
  readonly #label: string;
  readonly #total: number;
  readonly #task: Task;
  readonly #decoder = new TextDecoder();
  #done = 0;
  /** The package whose script is running, if any. */
  #current: string | undefined;
  #lines: string[] = [];
  #unfinishedLine = "";
  /** Whether the output of a failed script is complete. */
  #isClosed = false;

  constructor(label: string, total: number, task: Task) {
    this.#label = label;
    this.#total = total;
    this.#task = task;
  }

  add(output: Uint8Array): void {
    const text = this.#unfinishedLine + this.#decoder.decode(output, { stream: true });
    const lines = text.split("\n").map((line) => line.slice(0, MAX_LINE_LENGTH));
    this.#unfinishedLine = lines.pop() ?? "";
    for (const line of lines) {
      const heading = HEADING.exec(line);
      // dpkg goes on to other packages' triggers after a failure, and their output would hide the cause.
      this.#isClosed ||= heading !== null && this.#lines.some((kept) => kept.startsWith("dpkg: error"));
      if (this.#isClosed) return;
      if (heading) this.#begin(heading[1], heading[2]);
      this.#lines = [...this.#lines, line].slice(-KEPT_LINES);
    }
  }

  #begin(verb: string | undefined, name: string | undefined): void {
    this.#current = name;
    this.#lines = [];
    const [done, total] = [Math.min(this.#done, this.#total), this.#total];
    const detail = `${done} of ${total}${name ? `, ${name}` : ""}`;
    this.#task.progress({ label: `Installing ${this.#label}`, detail, done, total, unit: "items" });
    if (verb === "Setting up") this.#done++;
  }

  /** `outcome` completes a sentence about the script, as "failed" does. */
  explain(outcome: string): MultiverseError {
    const subject = this.#current ? `The install script of ${this.#current}` : `Installing ${this.#label}`;
    const output = [...this.#lines, this.#isClosed ? "" : this.#unfinishedLine].join("\n").trimEnd();
    return new MultiverseError(
      "input",
      `${subject} ${outcome}. Scripts run with no network and no services. Add a package that it lacks, leave it out, or give the service an image or a build instead. Its output:\n${output}`,
    );
  }
}
