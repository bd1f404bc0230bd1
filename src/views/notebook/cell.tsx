import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { showControls } from "../../../display/ansi.ts";
import { formatCount } from "../../../display/format.ts";
import { renderMarkdown } from "../../../display/markdown.ts";
import type { CellError, Output } from "../../../protocol/output.ts";
import type { Block } from "../../state/notebook/blocks.ts";
import { type Result, results } from "../../state/notebook/cells.ts";
import { queued, shownSyntaxError, stop } from "../../state/notebook/run.ts";
import { cellProgress } from "../../state/notebook/underway.ts";
import { Button } from "../../widgets/button.tsx";
import { WorkProgress } from "../../widgets/progress.tsx";
import { editBlock, goToLine, runBlock, toggleBlock } from "../editor/commands.ts";
import { CellOutput } from "../outputs/output.tsx";

/** How many outputs a cell shows at first. A loop can print thousands of times. */
const OUTPUTS_AT_A_TIME = 50;

function Outputs({ outputs }: { outputs: Output[] }): JSX.Element {
  const [limit, setLimit] = useState(OUTPUTS_AT_A_TIME);
  return (
    <>
      {outputs.slice(0, limit).map((output, slot) => (
        <CellOutput key={slot} output={output} />
      ))}
      {outputs.length > limit && (
        <Button class="outlined" onClick={() => setLimit(limit * 4)}>
          Show more ({formatCount(outputs.length - limit, "output")} hidden)
        </Button>
      )}
    </>
  );
}

function CellFailure({ error, line }: { error: CellError; line: number }): JSX.Element {
  if (error.code === "stopped")
    return (
      <div class="cell-status muted">
        Stopped. Runs of other cells leave this one out, until you run it again.
      </div>
    );
  return (
    <div class="failure" role="alert">
      <button type="button" class="link" onClick={() => goToLine(line, error.column)}>
        Line {line}
      </button>
      {" · "}
      {showControls(error.message)}
    </div>
  );
}

function Running(): JSX.Element {
  return (
    <div class="cell-status">
      <WorkProgress work={{ name: "", progress: cellProgress.value }} />
    </div>
  );
}

function findRestingState(block: Block, result: Result | undefined): string {
  if (block.isDisabled) return "disabled";
  if (result && result.text !== block.text) return "edited";
  if (!result || result.error?.code === "stopped") return "new";
  return result.error ? "failed" : "done";
}

export function CodeCell({ block, isCurrent }: { block: Block; isCurrent: boolean }): JSX.Element {
  const { id, first_line, last_line, isDisabled } = block;
  const lastResult = useComputed(() => results.value.get(id)).value;
  const result = isDisabled ? undefined : lastResult;
  // The position is 0 for the running cell, 1 for any waiting cell, and -1 otherwise.
  const queuePosition = useComputed(() => Math.min(queued.value?.indexOf(id) ?? -1, 1)).value;
  const syntax = shownSyntaxError.value;
  const ownSyntax = syntax && first_line <= syntax.line && syntax.line <= last_line ? syntax : undefined;
  const restingState = findRestingState(block, result);
  const state = ["running", "queued"][queuePosition] ?? (ownSyntax ? "failed" : restingState);
  const isEdited = restingState === "edited";
  const isStale = queuePosition > 0 || (isEdited && queuePosition < 0) || result?.isOutdated;
  const error = queuePosition === 0 || ownSyntax ? undefined : result?.error;
  const hasBody = queuePosition === 0 || ownSyntax || error || (result?.outputs.length ?? 0) > 0;
  const outputs = useMemo(() => result && <Outputs outputs={result.outputs} />, [result?.outputs]);
  return (
    <section
      class={`cell code ${isCurrent ? "current" : ""}`}
      data-block={id}
      data-state={state}
      aria-label={`Cell at line ${first_line}`}
    >
      <div class="cell-card" />
      {queuePosition === 0 ? (
        <Button class="cell-action" icon="stop" title="Stop this cell" onClick={stop} />
      ) : (
        <Button
          class="cell-action"
          icon="play"
          title="Run this cell"
          keys="Ctrl+Enter"
          disabled={isDisabled}
          onClick={() => runBlock(block)}
        />
      )}
      <Button
        class="cell-action cell-switch"
        icon="off"
        title={isDisabled ? "Enable this cell" : "Disable this cell"}
        onClick={() => toggleBlock(block)}
      />
      {isCurrent && (state === "edited" || state === "new") && (
        <span class="cell-hint">Shift+Enter to run</span>
      )}
      <div class="cell-body">
        {hasBody && (
          <div class="cell-outputs">
            {ownSyntax && <CellFailure error={ownSyntax} line={ownSyntax.line} />}
            <div class={`results ${isStale ? "stale" : ""}`}>{outputs}</div>
            <div class={`results ${isEdited || queuePosition > 0 ? "stale" : ""}`}>
              {error && <CellFailure error={error} line={first_line + error.line} />}
            </div>
            {queuePosition === 0 && <Running />}
          </div>
        )}
      </div>
    </section>
  );
}

export function ProseCell({ block, isOpen }: { block: Block; isOpen: boolean }): JSX.Element {
  const html = useMemo(
    () => renderMarkdown(showControls(block.text.trim() || "*Empty text. Double-click to write.*")),
    [block.text],
  );
  return (
    <section class={`cell ${isOpen ? "current" : "closed"}`} data-block={block.id}>
      {isOpen ? (
        <div class="cell-card" />
      ) : (
        <Button class="cell-action" icon="edit" title="Edit this text" onClick={() => editBlock(block)} />
      )}
      <div class="cell-body">
        {!isOpen && (
          // biome-ignore lint/a11y/noStaticElementInteractions: the button beside it does the same
          <div class="prose" onDblClick={() => editBlock(block)} dangerouslySetInnerHTML={{ __html: html }} />
        )}
      </div>
    </section>
  );
}
