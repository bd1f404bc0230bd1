import { signal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { saveNow } from "../state/notebook/file.ts";
import { stop } from "../state/notebook/run.ts";
import { isInspectorOpen } from "../state/selection.ts";
import { runEverything } from "../views/editor/commands.ts";
import { Button, nameKeys } from "../widgets/button.tsx";

export const areShortcutsShown = signal(false);

const SHORTCUTS: Record<string, [string, string][]> = {
  Running: [
    ["Shift+Enter", "Run the cell and go to the next"],
    ["Ctrl+Enter", "Run the cell"],
    ["Ctrl+Shift+Enter", "Run all"],
    ["Ctrl+.", "Stop"],
  ],
  Editing: [
    ["Alt+Enter", "Add a cell below"],
    ["Ctrl+↑ Ctrl+↓", "Previous or next cell"],
    ["Ctrl+F", "Find and replace"],
    ["Esc", "Leave the editor"],
  ],
  "Timeline and log": [
    ["← →", "Move through time"],
    ["↑ ↓", "Another branch or line"],
    ["+ - 0", "Zoom in, out, or to fit"],
    ["Ctrl+Wheel", "Zoom at the pointer"],
    ["Drag", "Profile a stretch"],
  ],
  Page: [
    ["Ctrl+B", "Show or hide the timeline panel"],
    ["Ctrl+S", "Save now"],
    ["Ctrl+Shift+X", "Leave a terminal"],
    ["F1 ?", "This sheet"],
  ],
};

function toggleInspector(): void {
  isInspectorOpen.value = !isInspectorOpen.value;
}

function toggleShortcuts(): void {
  areShortcutsShown.value = !areShortcutsShown.value;
}

function findAction({
  key,
  ctrlKey,
  metaKey,
  shiftKey,
  altKey,
  target,
}: KeyboardEvent): (() => void) | undefined {
  const element = target as HTMLElement;
  // A terminal keeps all its keys, because programs such as vi use every key.
  if (element.closest(".shell .xterm") || altKey) return undefined;
  if (key === "F1" || (key === "?" && !element.closest("input, textarea"))) return toggleShortcuts;
  if (!ctrlKey && !metaKey) return undefined;
  if (key === "Enter" && shiftKey) return runEverything;
  return { ".": stop, b: toggleInspector, s: saveNow }[key];
}

function onKeyDown(event: KeyboardEvent): void {
  const action = findAction(event);
  if (!action) return;
  event.preventDefault();
  event.stopPropagation();
  action();
}

function Keys({ text }: { text: string }): JSX.Element {
  return (
    <dd>
      {text.split(" ").map((keys) => (
        <kbd key={keys}>{nameKeys(keys)}</kbd>
      ))}
    </dd>
  );
}

export function Shortcuts(): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => addEventListener("keydown", onKeyDown, true), []);
  useEffect(
    () => (areShortcutsShown.value ? dialog.current?.showModal() : dialog.current?.close()),
    [areShortcutsShown.value],
  );
  const close = (): void => {
    areShortcutsShown.value = false;
  };
  return (
    <dialog class="shortcuts" ref={dialog} closedby="any" aria-label="Keyboard shortcuts" onClose={close}>
      <header>
        <h2 class="fill">Keyboard shortcuts</h2>
        <Button icon="close" title="Close" onClick={close} />
      </header>
      {Object.entries(SHORTCUTS).map(([topic, entries]) => (
        <section key={topic}>
          <h3>{topic}</h3>
          <dl>
            {entries.map(([keys, meaning]) => (
              <div key={keys}>
                <dt class="fill">{meaning}</dt>
                <Keys text={keys} />
              </div>
            ))}
          </dl>
        </section>
      ))}
      <footer class="muted">
        A blank line starts a new cell. A cell that is one <code>{"/** comment */"}</code> is Markdown.{" "}
        <code>help(x)</code> describes anything.
      </footer>
    </dialog>
  );
}
