import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { PlotCard } from "../../../display/outputs/plot.tsx";
import type { OutputOf } from "../../../display/outputs/view.ts";
import type { PlotPoint } from "../../../protocol/output.ts";
import { select, show } from "../../state/selection.ts";
import { useLoaded, useSize } from "../../widgets/hooks.ts";
import { Failed } from "../../widgets/states.tsx";
import { LogView } from "../log/log-view.tsx";

export function PlotView({ output }: { output: OutputOf<"plot"> }): JSX.Element {
  const element = useRef<HTMLDivElement>(null);
  const { width } = useSize(element);
  const { value: library, failure, retry } = useLoaded("plot", () => import("../../../display/plot.ts"));

  useEffect(() => {
    if (!library || width === 0) return;
    const plot = library.drawPlot(output, width);
    // This listener runs in the capture phase, because the Plot library would otherwise use the click to pin its
    // tooltip.
    plot.addEventListener(
      "pointerdown",
      (event) => {
        const { moment } = (plot.value as PlotPoint | null) ?? {};
        if (!moment) return;
        event.stopPropagation();
        select({ moment, tip: moment });
        show("Log");
      },
      true,
    );
    element.current?.replaceChildren(plot);
  }, [library, width, output]);

  const logs = (output.stretches ?? []).map(({ query, to }) => (
    <LogView key={to.id} query={query} tip={to} />
  ));
  return (
    <PlotCard output={output} logs={logs}>
      {failure && <Failed failure={failure} retry={retry} />}
      {output.points.length === 0 && <div class="empty">There are no points to plot.</div>}
      <div class="plot" hidden={output.points.length === 0}>
        <div class="canvas" ref={element} />
      </div>
    </PlotCard>
  );
}
