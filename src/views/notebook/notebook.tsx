import "./notebook.css";
import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Block } from "../../state/notebook/blocks.ts";
import { blocks, generation } from "../../state/notebook/cells.ts";
import { cursor, hasFocus } from "../../state/notebook/cursor.ts";
import { Button } from "../../widgets/button.tsx";
import { addCell, addTextCell, registerCommands } from "../editor/commands.ts";
import { createEditor } from "../editor/editor.ts";
import { markErrors } from "../editor/markers.ts";
import { CodeCell, ProseCell } from "./cell.tsx";
import { createLayout, type Layout } from "./layout.ts";

/**
 * Gives the line below which a cell's outputs go. After Enter at the end of a cell, the new line counts as the
 * cell's although it is still blank.
 */
function findLastLine(block: Block, next: Block | undefined): number {
  const below = block.last_line + 1;
  const isGrowing = block.type === "code" && cursor.value?.isTyping && cursor.value.line === below;
  return isGrowing && (!next || next.first_line > below + 1) ? below : block.last_line;
}

export function Notebook(): JSX.Element {
  const scroller = useRef<HTMLElement>(null);
  const text = useRef<HTMLDivElement>(null);
  const cells = useRef<HTMLDivElement>(null);
  const layout = useRef<Layout>(null);

  const line = hasFocus.value ? (cursor.value?.line ?? 0) : 0;
  const shown = blocks.value.map((block, index) => {
    const lastLine = findLastLine(block, blocks.value[index + 1]);
    const isCurrent = block.first_line <= line && line <= lastLine;
    return {
      block,
      isCurrent,
      firstLine: block.first_line,
      lastLine,
      isProse: block.type === "markdown" && !isCurrent,
    };
  });

  // Most keystrokes change none of this, and so need no new layout.
  const geometry = shown
    .map(
      ({ block, firstLine, lastLine, isProse }) =>
        `${block.id} ${block.type} ${firstLine} ${lastLine} ${isProse}`,
    )
    .join();

  useLayoutEffect(() => {
    const editor = createEditor(text.current as HTMLElement);
    registerCommands(editor);
    markErrors(editor);
    layout.current = createLayout(editor, scroller.current as HTMLElement, cells.current as HTMLElement);
  }, []);
  useLayoutEffect(() => {
    const elements = cells.current?.children as HTMLCollectionOf<HTMLElement>;
    layout.current?.place(shown.map((cell, index) => ({ ...cell, element: elements[index] })));
  }, [geometry, generation.value]);
  useLayoutEffect(() => {
    if (cursor.value?.mayScroll) layout.current?.revealCursor();
  }, [cursor.value]);
  useLayoutEffect(() => void scroller.current?.scrollTo(0, 0), [generation.value]);

  return (
    <main class="notebook" ref={scroller} aria-label="Notebook">
      <div class="sheet">
        <div class="text" ref={text} />
        <div ref={cells}>
          {shown.map(({ block, isCurrent }) =>
            block.type === "code" ? (
              <CodeCell key={block.id} block={block} isCurrent={isCurrent} />
            ) : (
              <ProseCell key={block.id} block={block} isOpen={isCurrent} />
            ),
          )}
        </div>
        <div class="add-cell">
          <Button icon="plus" onClick={() => addCell("")}>
            Code
          </Button>
          <Button icon="plus" onClick={addTextCell}>
            Text
          </Button>
        </div>
      </div>
    </main>
  );
}
