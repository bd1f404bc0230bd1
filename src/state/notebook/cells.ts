import { batch, signal } from "@preact/signals";
import type { MomentRef } from "../../../protocol/history.ts";
import type { CellResult, NamedMoment } from "../../../protocol/http.ts";
import type { CellError } from "../../../protocol/output.ts";
import { parseCells } from "../../../workers/cells.ts";
import { type Block, matchBlocks } from "./blocks.ts";
import { frontier } from "./underway.ts";

/** What a cell's last run gave. An error's line counts from the cell's first line, so that it moves with the cell. */
export interface Result extends CellResult {
  /** The cell's code at the time of the run. */
  text: string;
  /**
   * Whether the result is left over from an earlier run, because the latest run did not reach this cell. False when
   * unset.
   */
  isOutdated?: boolean;
}

/** How many deleted blocks are remembered, so that their outputs return if their text does. */
const MAX_VANISHED = 200;

/** The notebook's text, as it is in the editor. */
export const source = signal("");
export const blocks = signal<Block[]>([]);
export const syntaxError = signal<CellError | undefined>(undefined);
/** The result of each cell that has run, by block id. */
export const results = signal<ReadonlyMap<number, Result>>(new Map());
/** The notebook's globals that hold a branch or a moment. */
export const names = signal<NamedMoment[]>([]);
/** The furthest moment that the last run reached on each timeline, whether or not a variable holds it. */
export const reached = signal<MomentRef[]>([]);
/**
 * Counts the notebooks opened in this tab. Views reset their state, such as the undo history, when the count
 * changes.
 */
export const generation = signal(0);

let vanished: Block[] = [];

export function setSource(text: string): void {
  const { cells, error } = parseCells(text);
  const next = matchBlocks(blocks.value, vanished, cells);
  const present = new Set(next.map((block) => block.id));
  const worthKeeping = (block: Block): boolean => !present.has(block.id) && results.value.has(block.id);
  vanished = [...blocks.value, ...vanished].filter(worthKeeping).slice(0, MAX_VANISHED);
  batch(() => {
    source.value = text;
    blocks.value = next;
    syntaxError.value = error;
  });
}

export function resetNotebook(text: string): void {
  vanished = [];
  batch(() => {
    blocks.value = [];
    results.value = new Map();
    names.value = [];
    reached.value = [];
    frontier.value = undefined;
    generation.value++;
    setSource(text);
  });
}

/** Whether the block's present text has run to its end. */
export function hasRun(block: Block): boolean {
  const result = results.value.get(block.id);
  return result?.text === block.text && result.error?.code !== "stopped";
}

/** Whether the user stopped the block's present text. */
export function isStopped(block: Block): boolean {
  const result = results.value.get(block.id);
  return result?.text === block.text && result.error?.code === "stopped";
}

/** Whether runs pass over the block, unless the user asks for it. */
export function isLeftOut(block: Block): boolean {
  return block.isDisabled === true || isStopped(block);
}
