// One Monaco editor holds the whole notebook. The user never scrolls the editor, only the page around it.
import { effect, untracked } from "@preact/signals";
import { blocks, generation, source } from "../../state/notebook/cells.ts";
import { cursor, hasFocus } from "../../state/notebook/cursor.ts";
import { saveSoon } from "../../state/notebook/file.ts";
import { noteCursor, noteEdit } from "../../state/notebook/live.ts";
import { offerContainers, registerCompletion, warmCompletion } from "./completion.ts";
import { highlightPromptly, registerHighlighting } from "./highlighting.ts";
import { editor, Uri } from "./monaco.ts";

export type Editor = editor.IStandaloneCodeEditor;

/** The height of a line of code, in pixels. */
export const LINE_HEIGHT = 20;

const OPTIONS: editor.IStandaloneEditorConstructionOptions = {
  ariaLabel: "Notebook code. Press Escape to leave the editor.",
  placeholder: "[environment, moment] = prepare_multiverse_debugging()",
  fontFamily: getComputedStyle(document.documentElement).getPropertyValue("--mono"),
  fontSize: 12.5,
  lineHeight: LINE_HEIGHT,
  padding: { top: 8, bottom: 8 },
  wordWrap: "on",
  wrappingIndent: "indent",
  lineNumbersMinChars: 4,
  lineDecorationsWidth: 12,
  minimap: { enabled: false },
  scrollbar: {
    vertical: "hidden",
    horizontal: "hidden",
    handleMouseWheel: false,
    verticalScrollbarSize: 10,
    useShadows: false,
  },
  overviewRulerLanes: 0,
  overviewRulerBorder: false,
  scrollBeyondLastLine: false,
  renderLineHighlight: "none",
  guides: { indentation: false },
  folding: false,
  fixedOverflowWidgets: true,
  editContext: false,
  // Each key rewrites up to this many lines in a hidden text area for screen readers. The default of 500 slows typing.
  accessibilityPageSize: 10,
  find: { addExtraSpaceOnTop: false },
  wordBasedSuggestions: "off",
  // With the default setting, Enter after a finished word would replace the word with a longer suggestion.
  acceptSuggestionOnEnter: "smart",
  suggest: { showIssues: false, showFiles: false },
};

/**
 * Keeps the editor's text and `source` equal. Typing changes `source`, and opening or reloading a file changes the
 * editor.
 */
function followSource(instance: Editor, model: editor.ITextModel): void {
  let isOutsideChange = false;
  let shown = { generation: -1, text: "" };
  model.onDidChangeContent(() => {
    if (isOutsideChange) return;
    shown.text = model.getValue();
    noteEdit(shown.text);
    saveSoon();
  });
  effect(() => {
    const next = { generation: generation.value, text: source.value };
    if (next.generation === shown.generation && next.text === shown.text) return;
    isOutsideChange = true;
    untracked(() => {
      const position = instance.getPosition();
      if (next.generation === shown.generation) {
        model.pushStackElement();
        model.pushEditOperations(null, [{ range: model.getFullModelRange(), text: next.text }], () => null);
        if (position) instance.setPosition(position, "outside");
      } else {
        model.setValue(next.text);
        const lineNumber = blocks.value.find((block) => block.type === "code")?.first_line ?? 1;
        instance.setPosition({ lineNumber, column: 1 }, "outside");
        cursor.value = undefined;
      }
    });
    shown = next;
    isOutsideChange = false;
  });
}

function followCursor(instance: Editor, model: editor.ITextModel): void {
  instance.onDidChangeCursorSelection((event) => {
    if (event.source === "outside") return;
    const isTyping = event.modelVersionId !== event.oldModelVersionId;
    const line = event.selection.positionLineNumber;
    cursor.value = { line, isTyping, mayScroll: event.source !== "mouse" || !event.selection.isEmpty() };
    if (!isTyping && event.selection.isEmpty() && instance.hasTextFocus()) noteCursor(line);
  });
  instance.onDidFocusEditorWidget(() => {
    hasFocus.value = true;
    cursor.value ??= { line: instance.getPosition()?.lineNumber ?? model.getLineCount() };
  });
  instance.onDidBlurEditorWidget(() => {
    // The editor still counts as focused while the user is in another window.
    hasFocus.value = !document.hasFocus() && instance.getContainerDomNode().contains(document.activeElement);
  });
}

export function createEditor(container: HTMLElement): Editor {
  registerHighlighting();
  registerCompletion();
  const model = editor.createModel("", "javascript", Uri.parse("file:///notebook.js"));
  const instance = editor.create(container, {
    ...OPTIONS,
    model,
    lineNumbers: (line) =>
      line <= model.getLineCount() && model.getLineLength(line) > 0 ? String(line) : "",
  });
  model.updateOptions({
    tabSize: 2,
    insertSpaces: true,
    bracketColorizationOptions: { enabled: false, independentColorPoolPerBracketType: false },
  });
  followSource(instance, model);
  followCursor(instance, model);
  highlightPromptly(model);
  offerContainers(instance);
  warmCompletion(instance);
  return instance;
}
