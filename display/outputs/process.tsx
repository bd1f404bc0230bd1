/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";
import type { EventFilter, EventQuery } from "../../protocol/operations.ts";
import { Card } from "../card.tsx";
import { findColor } from "../colors.ts";
import { formatContainer, formatExit, formatLine } from "../format.ts";
import type { CardView, OutputOf } from "./view.ts";

/** More characters than the card's head has room for. The tooltip holds the whole script. */
const MAX_SCRIPT_CHARACTERS = 500;

/** The query for the process's events up to the output's moment, narrowed by `filter`. */
export function queryProcess({ process, moment }: OutputOf<"process">, filter: EventFilter = {}): EventQuery {
  return { of: { moment: moment.id }, filters: [{ process: process.id, ...filter }] };
}

interface Props {
  output: OutputOf<"process">;
  /** A remark to show before the exit code. By default there is no remark. */
  note?: string;
  /** The buttons at the end of the head. By default there are no buttons. */
  actions?: ComponentChildren;
  /** What the process printed. */
  children: ComponentChildren;
}

export function ProcessCard({
  output: { process, script, exit_code, unprinted },
  note,
  actions,
  children,
}: Props): JSX.Element {
  const container = formatContainer(process.container);
  const tone = exit_code === undefined ? "" : exit_code === 0 ? "good" : "bad";
  const head = (
    <>
      <b style={{ color: findColor(container) }}>{container}</b>
      <code class="fill muted" title={script}>
        $ {formatLine(script.trim().slice(0, MAX_SCRIPT_CHARACTERS))}
      </code>
      {note && !unprinted && <span class="muted">{note}</span>}
      {unprinted === "failed" && <span class="muted">failed, and was not printed</span>}
      <span class={`badge ${tone}`}>{unprinted === "stopped" ? "stopped" : formatExit(exit_code)}</span>
      {actions}
    </>
  );
  return (
    <Card class="process" head={head}>
      {children}
    </Card>
  );
}

export const processView = {
  loadCard: async (output, loader) => (
    <ProcessCard output={output}>
      {await loader.loadLog(queryProcess(output, { lines: true }), false)}
    </ProcessCard>
  ),
  listMoments: ({ moment }) => [moment],
} satisfies CardView<"process">;
