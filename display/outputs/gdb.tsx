/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import { formatGdbCommand, type GdbTarget } from "../../protocol/gdb.ts";
import { Card } from "../card.tsx";
import { formatTime } from "../format.ts";
import { toMomentJson } from "./moment.tsx";
import type { OutputView } from "./view.ts";

export function formatGdbTitle({ container, pid }: GdbTarget): string {
  return `gdb on pid ${pid} in ${container}`;
}

function toCommand({ moment, to, container, pid }: GdbTarget): string {
  return formatGdbCommand({ moment: moment.id, to: to?.id, container, pid });
}

export const gdbView = {
  Card: ({ output }) => (
    <Card
      head={
        <>
          <b>
            {formatGdbTitle(output)} at {formatTime(output.moment.vtime)}
          </b>
          <code class="fill muted">{toCommand(output)}</code>
        </>
      }
    />
  ),
  listMoments: ({ moment, to }) => [to ?? moment],
  toLines: (output) => [
    `${formatGdbTitle(output)} at ${formatTime(output.moment.vtime)}: ${toCommand(output)}`,
  ],
  toJson: (output) => ({
    moment: toMomentJson(output.moment),
    container: output.container,
    pid: output.pid,
    command: toCommand(output),
  }),
} satisfies OutputView<"gdb">;
