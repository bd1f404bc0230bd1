import type { FileChange } from "../../protocol/history.ts";
import type { Backend } from "../backend.ts";
import { aFunction, inputError, readOptions } from "./arguments.ts";
import { aContainer, aContainerName } from "./container.ts";
import { documented } from "./help.ts";
import { describeBriefly } from "./inspect.ts";
import { aMoment, Moment, toRef } from "./moment.ts";
import { withOutput } from "./view.ts";

export function bisect(backend: Backend, options: unknown): Moment {
  const { from, to, test } = readOptions("bisect", options, { from: aMoment, to: aMoment, test: aFunction });
  const passes = (moment: Moment): boolean => {
    const verdict = test(moment);
    if (typeof verdict === "boolean") return verdict;
    throw inputError(`The test given to bisect must return true or false, not ${describeBriefly(verdict)}.`);
  };
  if (backend.call("common_ancestor", { a: from.id, b: to.id })?.id !== from.id) {
    throw inputError(
      "bisect searches one history, so `from` must lie in the past of `to`. Try from: to.rewind(…).",
    );
  }
  if (!passes(to))
    throw inputError("The test given to bisect is false at `to`. Choose a moment at which it is true.");
  if (passes(from)) return from;

  let failing = toRef(from).step;
  let passing = to;
  while (toRef(passing).step - failing > 1) {
    const step = Math.floor((failing + toRef(passing).step) / 2);
    const middle = new Moment(backend, backend.call("rewind_to_step", { moment: to.id, step }));
    if (passes(middle)) passing = middle;
    else failing = step;
  }
  return passing;
}

export function diffFiles(backend: Backend, options: unknown): FileChange[] {
  const { from, to, container } = readOptions("diff_files", options, {
    from: aMoment,
    to: aMoment,
    container: aContainerName,
  });
  const changes = backend.call("diff_files", { from: from.id, to: to.id, container });
  const entries = changes.map((change) => documented({ ...change }, "FileChange"));
  return withOutput(entries, { kind: "file_changes", container, from: toRef(from), to: toRef(to), changes });
}

export function terminal(options: unknown): object {
  const { moment, container } = readOptions("terminal", options, { moment: aMoment, container: aContainer });
  const shell = documented({ [Symbol.toStringTag]: "Terminal" }, "Terminal");
  return withOutput(shell, { kind: "terminal", moment: toRef(moment), container });
}
