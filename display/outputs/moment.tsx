/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { JSX } from "preact";
import type { MomentRef } from "../../protocol/history.ts";
import { Card } from "../card.tsx";
import { formatContainer, formatTime } from "../format.ts";
import type { OutputView } from "./view.ts";

function MomentCard({ label, moment }: { label: string; moment: MomentRef }): JSX.Element {
  return (
    <Card
      head={
        <>
          <b>
            {label} at {formatTime(moment.vtime)}
          </b>
          <code class="fill muted">{moment.id}</code>
        </>
      }
    />
  );
}

function formatMoment({ id, vtime }: MomentRef): string {
  return `${id} at ${formatTime(vtime)}`;
}

/** The fields of a moment that `multiverse run --json` prints. */
export function toMomentJson({ id, input_hash, vtime }: MomentRef): object {
  return { id, input_hash, vtime };
}

export const momentView = {
  Card: ({ output }) => <MomentCard label="Moment" moment={output.moment} />,
  listMoments: ({ moment }) => [moment],
  toLines: ({ moment }) => [`moment ${formatMoment(moment)}`],
  toJson: ({ moment }) => toMomentJson(moment),
} satisfies OutputView<"moment">;

export const branchView = {
  Card: ({ output }) => <MomentCard label="Branch" moment={output.moment} />,
  listMoments: ({ moment }) => [moment],
  toLines: ({ moment }) => [`branch ending in moment ${formatMoment(moment)}`],
  toJson: ({ moment }) => ({ end: toMomentJson(moment) }),
} satisfies OutputView<"branch">;

export const terminalView = {
  Card: ({ output }) => (
    <MomentCard label={`Terminal in ${formatContainer(output.container)}`} moment={output.moment} />
  ),
  listMoments: ({ moment }) => [moment],
  toLines: ({ moment, container }) => [
    `terminal in ${container ?? "the host"} at moment ${formatMoment(moment)}; the browser opens it`,
  ],
  toJson: ({ moment, container }) => ({ moment: toMomentJson(moment), container }),
} satisfies OutputView<"terminal">;
