// What a cell did that its author may not have meant, although it is no error.
import { formatCount, formatTime } from "../display/format.ts";
import type { MomentRef } from "../protocol/history.ts";
import type { Arguments, Results } from "../protocol/operations.ts";
import type { Output } from "../protocol/output.ts";
import { checkedProcesses } from "./api/process.ts";

export interface Oddities {
  /** The commands that exited with a code other than 0. */
  failures: { args: Arguments<"run">; result: Results["run"] }[];
  /** The first rewind that asked for a time before history begins, and the moment that it got. */
  overshoot?: { vtime: number; got: MomentRef };
}

/** How many failed commands of one cell get a card. */
const MAX_FAILURES_SHOWN = 3;

export function listRemarks({ failures, overshoot }: Oddities, showsFailures: boolean): Output[] {
  const unseen = showsFailures ? failures.filter(({ result }) => !checkedProcesses.has(result.process)) : [];
  const remarks = unseen.slice(0, MAX_FAILURES_SHOWN).map(
    ({ args, result }): Output => ({
      kind: "process",
      ...result,
      script: args.script,
      unprinted: "failed",
    }),
  );
  const more = unseen.length - remarks.length;
  if (more > 0)
    remarks.push({ kind: "warning", text: `${formatCount(more, "more command")} failed unprinted.` });
  if (overshoot) {
    const [wanted, first] = [overshoot.vtime, overshoot.got.vtime].map(formatTime);
    const text = `A rewind to ${wanted} went past the boot. History begins at ${first}, so it gave that moment.`;
    remarks.push({ kind: "warning", text });
  }
  return remarks;
}
