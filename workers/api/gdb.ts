import type { Backend } from "../backend.ts";
import { aPid, inputError, optional, readOptions } from "./arguments.ts";
import { aContainerName } from "./container.ts";
import { documented } from "./help.ts";
import { aMoment, toRef } from "./moment.ts";
import { withOutput } from "./view.ts";

/** A notebook only says where gdb is to open. It can send gdb no command, since it may come from a stranger. */
export function describeGdb(backend: Backend, options: unknown): object {
  const readers = { moment: aMoment, to: optional(aMoment), container: aContainerName, pid: aPid };
  const { moment, to, container, pid } = readOptions("gdb", options, readers);
  if (to && backend.call("common_ancestor", { a: moment.id, b: to.id })?.id !== moment.id)
    throw inputError(
      "gdb moves in one history, so `moment` must lie in the past of `to`. Try moment: to.rewind(…).",
    );
  const handle = documented({ [Symbol.toStringTag]: "Gdb" }, "Gdb");
  return withOutput(handle, { kind: "gdb", moment: toRef(moment), to: to && toRef(to), container, pid });
}
