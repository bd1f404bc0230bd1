import type { Editor } from "../editor/editor.ts";
import { type editor, Range } from "../editor/monaco.ts";

/** Empty space between the editor's lines, over which a cell's outputs or rendered Markdown are drawn. */
export interface Gap {
  firstLine: number;
  lastLine: number;
  /** Whether the gap replaces the lines, as rendered Markdown does. Otherwise the gap follows the lines. */
  isProse: boolean;
  height: number;
}

/** Monaco's folding hides lines with this method, which its typings omit. */
type Folding = Editor & { setHiddenAreas(ranges: Range[], source: unknown, force: boolean): void };

export function movesLines({ changes, isFlush }: editor.IModelContentChangedEvent): boolean {
  return (
    isFlush ||
    changes.some(({ range, text }) => range.startLineNumber !== range.endLineNumber || text.includes("\n"))
  );
}

/**
 * Gives a function that sets the editor's gaps. That function skips a call that changes nothing, because Monaco
 * would redraw every line.
 */
export function createGaps(instance: Editor): (gaps: Gap[]) => void {
  let zones: string[] = [];
  let shown = { zones: "", hidden: "" };
  // Monaco moves the gaps by its own rules when lines are added or removed, so the next call must set them all
  // again.
  instance.onDidChangeModelContent((event) => {
    if (movesLines(event)) shown = { zones: "", hidden: "" };
  });

  return (gaps) => {
    const hidden = gaps
      .filter(({ isProse }) => isProse)
      .map(({ firstLine, lastLine }) => new Range(firstLine, 1, lastLine, 1));
    const wanted = gaps
      .filter(({ height }) => height > 0)
      .map((gap) => ({
        afterLineNumber: gap.isProse ? gap.firstLine - 1 : gap.lastLine,
        heightInPx: gap.height,
      }));
    const next = { zones: JSON.stringify(wanted), hidden: JSON.stringify(hidden) };
    if (next.hidden !== shown.hidden) (instance as Folding).setHiddenAreas(hidden, instance, true);
    if (next.zones !== shown.zones) {
      instance.changeViewZones((accessor) => {
        for (const zone of zones) accessor.removeZone(zone);
        zones = wanted.map((zone) =>
          accessor.addZone({ ...zone, showInHiddenAreas: true, domNode: document.createElement("div") }),
        );
      });
    }
    shown = next;
  };
}
