// Live mode runs an edited cell when the cursor moves out of it. A pause in typing does not show that an edit is
// finished, because half a command, such as `rm -rf /tm`, parses too.
import { effect, signal } from "@preact/signals";
import { recall, remember } from "../../connection/storage.ts";
import type { Block } from "./blocks.ts";
import { blocks, hasRun, isLeftOut, results, setSource, syntaxError } from "./cells.ts";
import { isSyntaxErrorShown, runThrough } from "./run.ts";

export const isLive = signal(recall<boolean>("live") ?? true);
effect(() => remember("live", isLive.value));

/**
 * The text that the user typed, by block id. Code that came from disk is never listed here, so it never runs
 * unasked.
 */
const typed = new Map<number, string>();
/** Whether the code has changed since the last run began. */
let hasNewCode = false;

function listCode(): Block[] {
  return blocks.value.filter((block) => block.type === "code");
}

function isTyped(block: Block): boolean {
  return typed.get(block.id) === block.text && !hasRun(block);
}

export function noteEdit(text: string): void {
  const before = listCode();
  setSource(text);
  isSyntaxErrorShown.value = false;
  const after = listCode();
  const oldTexts = new Map(before.map((block) => [block.id, block.text]));
  for (const block of after) if (oldTexts.get(block.id) !== block.text) typed.set(block.id, block.text);
  hasNewCode ||=
    after.length !== before.length || after.some((block, index) => block.text !== before[index].text);
}

/**
 * Runs the edited cells if the cursor has left them. Call this when a key or the mouse moves the cursor, but not
 * when typing does.
 */
export function noteCursor(line: number): void {
  // The line just below a cell counts as part of the cell, because the user may be about to continue there.
  const isUnfinished = (block: Block): boolean =>
    isTyped(block) && block.first_line <= line && line <= block.last_line + 1;
  if (!hasNewCode || listCode().some(isUnfinished)) return;
  isSyntaxErrorShown.value = syntaxError.value !== undefined;
  hasNewCode = false;
  if (!isLive.value || results.value.size === 0) return;
  const firstUnasked = blocks.value.findIndex(
    (block) => block.type === "code" && !hasRun(block) && !isLeftOut(block) && !isTyped(block),
  );
  const through = (firstUnasked < 0 ? blocks.value.length : firstUnasked) - 1;
  if (through >= 0) runThrough(through);
}

/** Call this when the user starts a run, so that leaving the cell afterwards does not run it again. */
export function noteRun(): void {
  hasNewCode = false;
}
