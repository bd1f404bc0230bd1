import { DISABLED_MARK } from "../../../protocol/output.ts";
import { type Block, findBlockNear } from "../../state/notebook/blocks.ts";
import { blocks, source, syntaxError } from "../../state/notebook/cells.ts";
import { cursor } from "../../state/notebook/cursor.ts";
import { noteRun } from "../../state/notebook/live.ts";
import { runAll, runThrough } from "../../state/notebook/run.ts";
import { type Editor, LINE_HEIGHT } from "./editor.ts";
import { KeyCode, KeyMod, Range } from "./monaco.ts";

let instance: Editor;

function findCurrent(): Block | undefined {
  return findBlockNear(blocks.value, instance.getPosition()?.lineNumber ?? 1);
}

export function goToLine(lineNumber: number, column = Number.MAX_SAFE_INTEGER): void {
  instance.focus();
  instance.setPosition({ lineNumber, column });
  // Monaco reports nothing if the position is unchanged, but the Markdown cell there may have closed and must open
  // again.
  cursor.value = { line: lineNumber, mayScroll: true };
}

export function editBlock(block: Block): void {
  const hasClosingLine = block.type === "markdown" && block.last_line > block.first_line;
  goToLine(block.last_line - Number(hasClosingLine));
}

export function runBlock(block: Block): void {
  noteRun();
  runThrough(
    blocks.value.findIndex(({ id }) => id === block.id),
    block,
  );
}

/** Disables a cell, by a comment on its first line, or enables it again. */
export function toggleBlock({ first_line, last_line, isDisabled }: Block): void {
  const markEnd = first_line < last_line ? [first_line + 1, 1] : [first_line, Number.MAX_SAFE_INTEGER];
  const edit = isDisabled
    ? { range: new Range(first_line, 1, markEnd[0], markEnd[1]), text: "" }
    : { range: new Range(first_line, 1, first_line, 1), text: `${DISABLED_MARK}\n` };
  instance.pushUndoStop();
  instance.executeEdits("notebook", [edit]);
  instance.pushUndoStop();
}

/** Adds a cell below a block, by default the last block. Gives the new cell's first line. */
export function addCell(text: string, after: Block | undefined = blocks.value.at(-1)): number {
  const model = instance.getModel();
  const line = after?.last_line ?? 1;
  const end = model?.getLineMaxColumn(line) ?? 1;
  const spareLines = (model?.getLineCount() ?? 1) - line;
  const hasRoom = text === "" && after === blocks.value.at(-1) && spareLines >= 2;
  if (!hasRoom) {
    instance.pushUndoStop();
    instance.executeEdits("notebook", [
      { range: new Range(line, end, line, end), text: after ? `\n\n${text}` : text },
    ]);
    instance.pushUndoStop();
  }
  const first = after ? line + 2 : 1;
  goToLine(first + text.split("\n").length - 1);
  return first;
}

export function addTextCell(): void {
  goToLine(addCell("/**\n * \n */") + 1);
}

/** Adds `name = expression` below the cell that the user was last in, under a name not yet in use. */
export function insertValue(stem: string, expression: string, comment: string, isPrinted = false): void {
  let count = 1;
  while (new RegExp(`\\b${stem}_${count}\\b`).test(source.value)) count++;
  const name = `${stem}_${count}`;
  addCell(
    `// ${comment}\n${name} = ${expression}${isPrinted ? `\nprint(${name})` : ""}`,
    cursor.value && findCurrent(),
  );
}

function goToNeighbour(by: 1 | -1): void {
  const current = findCurrent();
  const next = current && blocks.value[blocks.value.indexOf(current) + by];
  if (next) editBlock(next);
}

function runCurrent(advance: boolean): void {
  const current = findCurrent();
  if (!current) return;
  instance.trigger("notebook", "hideSuggestWidget", {});
  instance.trigger("notebook", "closeParameterHints", {});
  if (current.type === "code") runBlock(current);
  const errorLine = syntaxError.value?.line ?? 0;
  if (!advance || (current.first_line <= errorLine && errorLine <= current.last_line)) return;
  const next = blocks.value.find((block) => block.type === "code" && block.first_line > current.last_line);
  if (next) editBlock(next);
  else addCell("");
}

/**
 * Moves the cursor by half a window. Monaco's Page Up and Page Down would cross several, because the editor is
 * taller than the window.
 */
function movePage(to: "up" | "down"): void {
  instance.trigger("keyboard", "cursorMove", {
    to,
    by: "wrappedLine",
    value: Math.floor(innerHeight / LINE_HEIGHT / 2),
  });
}

function leaveEditor(): void {
  const cell = document.querySelector(`[data-block="${findCurrent()?.id}"]`);
  (cell?.querySelector("button") ?? document.querySelector<HTMLElement>(".add-cell button"))?.focus();
}

export function runEverything(): void {
  noteRun();
  runAll();
}

export function registerCommands(created: Editor): void {
  instance = created;
  const isPlain = "editorTextFocus && !suggestWidgetVisible && !parameterHintsVisible";
  instance.addCommand(KeyMod.Shift | KeyCode.Enter, () => runCurrent(true), "editorTextFocus");
  instance.addCommand(KeyMod.CtrlCmd | KeyCode.Enter, () => runCurrent(false), "editorTextFocus");
  instance.addCommand(KeyMod.Alt | KeyCode.Enter, () => addCell("", findCurrent()), "editorTextFocus");
  instance.addCommand(KeyMod.CtrlCmd | KeyCode.DownArrow, () => goToNeighbour(1), "editorTextFocus");
  instance.addCommand(KeyMod.CtrlCmd | KeyCode.UpArrow, () => goToNeighbour(-1), "editorTextFocus");
  instance.addCommand(KeyCode.PageDown, () => movePage("down"), isPlain);
  instance.addCommand(KeyCode.PageUp, () => movePage("up"), isPlain);
  const isIdle =
    "!findWidgetVisible && !editorHasSelection && !editorHasMultipleSelections && !inSnippetMode";
  instance.addCommand(KeyCode.Escape, leaveEditor, `${isPlain} && ${isIdle}`);
}
