import { effect } from "@preact/signals";
import type { CellError } from "../../../protocol/output.ts";
import { blocks, results } from "../../state/notebook/cells.ts";
import { shownSyntaxError } from "../../state/notebook/run.ts";
import type { Editor } from "./editor.ts";
import { editor, MarkerSeverity, Range } from "./monaco.ts";

/**
 * Lists the errors to mark, with lines counted in the whole notebook. An edited cell's error is left out, because
 * its line may have moved.
 */
function listErrors(): CellError[] {
  const thrown = blocks.value.flatMap((block) => {
    const { error, text } = results.value.get(block.id) ?? {};
    return error && text === block.text && error.code !== "stopped"
      ? [{ ...error, line: block.first_line + error.line }]
      : [];
  });
  const syntax = shownSyntaxError.value;
  return syntax ? [syntax, ...thrown.filter(({ line }) => line !== syntax.line)] : thrown;
}

export function markErrors(instance: Editor): void {
  const model = instance.getModel() as editor.ITextModel;
  const lines = instance.createDecorationsCollection();
  let hasMarkers = false;
  effect(() => {
    const errors = listErrors().filter(({ line }) => line >= 1 && line <= model.getLineCount());
    if (errors.length === 0 && !hasMarkers) return;
    hasMarkers = errors.length > 0;
    const markers = errors.map(({ message, line, column }) => {
      const end = model.getLineMaxColumn(line);
      const startColumn = Math.min(column ?? model.getLineFirstNonWhitespaceColumn(line), end - 1);
      const endColumn = (column && model.getWordAtPosition({ lineNumber: line, column })?.endColumn) || end;
      return {
        message,
        severity: MarkerSeverity.Error,
        startLineNumber: line,
        endLineNumber: line,
        startColumn,
        endColumn,
      };
    });
    // The markers are set later, because Monaco may still be announcing the edit that triggered this effect.
    queueMicrotask(() => {
      editor.setModelMarkers(model, "notebook", markers);
      lines.set(
        errors.map(({ line }) => ({
          range: new Range(line, 1, line, 1),
          options: { isWholeLine: true, className: "error-line" },
        })),
      );
    });
  });
}
