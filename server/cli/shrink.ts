import { formatCount, formatLine, formatTime } from "../../display/format.ts";
import { DEFAULT_ATTEMPTS } from "../../protocol/exploration.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "../session/session.ts";

export interface ShrinkFlags {
  moment: string;
  property: string;
  attempts?: number;
  json?: boolean;
}

export async function shrinkMoment(session: Session, flags: ShrinkFlags, task: Task): Promise<number> {
  const { property, attempts } = flags;
  const shrunk = await session.call("shrink", { moment: flags.moment, property, attempts }, task);
  const { moment, faults_before, faults_after, commands_before, commands_after } = shrunk;
  if (shrunk.attempts === (attempts ?? DEFAULT_ATTEMPTS))
    task.notice(
      "Shrinking used all of its attempts. To go further, shrink the new moment, or raise --attempts.",
    );
  const lines = [
    `Shrank ${formatCount(faults_before, "fault")} to ${faults_after}, and ${formatCount(commands_before, "test command")} ` +
      `to ${commands_after}, in ${formatCount(shrunk.attempts, "attempt")}.`,
    ...shrunk.actions.map(({ vtime, text }) => `  ${formatTime(vtime)}  ${formatLine(text)}`),
    `  ${formatTime(moment.vtime)}  "${formatLine(property)}" breaks`,
    `multiverse serve --moment ${moment.id}`,
  ];
  process.stdout.write(
    `${flags.json ? JSON.stringify({ ...shrunk, moment: moment.id }) : lines.join("\n")}\n`,
  );
  return 0;
}
