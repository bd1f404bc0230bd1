/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";
import { Card } from "../card.tsx";
import { formatLine } from "../format.ts";
import { toMomentJson } from "./moment.tsx";
import type { OutputOf, OutputView } from "./view.ts";

interface Props {
  output: OutputOf<"plot">;
  /** The log of each of the output's marked stretches, in their order. */
  logs: ComponentChildren[];
  /** The picture. */
  children: ComponentChildren;
}

export function PlotCard({ output: { title, stretches }, logs, children }: Props): JSX.Element {
  return (
    <Card head={title && <b>{formatLine(title)}</b>}>
      {children}
      {stretches?.map((stretch, index) => (
        <div class="stretch" key={stretch.to.id}>
          <div class="card-head">
            <b>{stretch.title}</b>
          </div>
          {logs[index]}
        </div>
      ))}
    </Card>
  );
}

/** Rounds a fraction to six digits. Whole numbers stay exact. */
function round(value: number | string): number | string {
  return typeof value === "string" || Number.isInteger(value) ? value : Number(value.toPrecision(6));
}

export const plotView = {
  async loadCard(output, loader) {
    const markup = await loader.drawPlot(output);
    const logs: JSX.Element[] = [];
    for (const { query } of output.stretches ?? []) logs.push(await loader.loadLog(query, true));
    return (
      <PlotCard output={output} logs={logs}>
        <div class="plot" dangerouslySetInnerHTML={{ __html: markup }} />
      </PlotCard>
    );
  },
  listMoments: () => [],
  toLines({ points, title = "plot", x_label = "x", y_label = "y" }) {
    const rows = points.map(({ x, y, series, low, high }) => [
      round(x),
      round(y),
      ...(low === undefined ? [] : [`(${low.toFixed(2)} to ${high?.toFixed(2)})`]),
      ...(series === undefined ? [] : [series]),
    ]);
    return [title, ...[[x_label, y_label], ...rows].map((row) => row.join("\t"))];
  },
  toJson: (output) => ({
    ...output,
    kind: undefined,
    points: output.points.map((point) => ({ ...point, moment: point.moment && toMomentJson(point.moment) })),
    stretches: output.stretches?.map(({ title, from, to }) => ({
      title,
      from: toMomentJson(from),
      to: toMomentJson(to),
    })),
  }),
} satisfies OutputView<"plot">;
