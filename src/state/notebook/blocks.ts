import type { Cell } from "../../../protocol/output.ts";

/** A cell with an id. The id, and so the cell's output, survives edits to the cell and to the text around it. */
export interface Block extends Cell {
  id: number;
}

let lastId = 0;

function isSame(a: Cell, b: Cell): boolean {
  return a.text === b.text && a.type === b.type;
}

/** Removes the first block that passes the test from the list, and gives that block. */
function take(blocks: Block[], test: (block: Block) => boolean): Block | undefined {
  const index = blocks.findIndex(test);
  return index < 0 ? undefined : blocks.splice(index, 1)[0];
}

/**
 * Gives each freshly parsed cell the id of the block that it continues: a block with the same text, or else the
 * next unmatched block of its type. If the blocks A, B, C become the cells A, C, X, then C keeps its id and X takes
 * the id of B.
 *
 * `vanished` holds recently deleted blocks, so that a cell gets its output back after a cut and paste, or after the
 * blank line above it is deleted and typed again.
 */
export function matchBlocks(before: Block[], vanished: Block[], cells: Cell[]): Block[] {
  const shorterLength = Math.min(before.length, cells.length);
  let head = 0;
  while (head < shorterLength && isSame(before[head], cells[head])) head++;
  let tail = 0;
  while (
    head + tail < shorterLength &&
    isSame(before[before.length - 1 - tail], cells[cells.length - 1 - tail])
  )
    tail++;

  const replaced = before.slice(head, before.length - tail);
  const restorable = [...vanished];
  const sameText = cells.map((cell, index) => {
    if (index < head) return before[index];
    if (index >= cells.length - tail) return before[before.length - cells.length + index];
    const test = (block: Block): boolean => isSame(block, cell);
    return take(replaced, test) ?? take(restorable, test);
  });
  return cells.map((cell, index) => {
    const match = sameText[index] ?? take(replaced, (block) => block.type === cell.type);
    // An untouched cell keeps its object, which spares it a render at each keystroke.
    const isUntouched =
      match &&
      isSame(match, cell) &&
      match.first_line === cell.first_line &&
      match.last_line === cell.last_line;
    return isUntouched ? match : { ...cell, id: match?.id ?? ++lastId };
  });
}

export function findBlockAt(blocks: Block[], line: number): Block | undefined {
  return blocks.find((block) => block.first_line <= line && line <= block.last_line);
}

/** Gives the block that holds the line, or else the nearest block above the line, or else the first block. */
export function findBlockNear(blocks: Block[], line: number): Block | undefined {
  return blocks.findLast((block) => block.first_line <= line) ?? blocks[0];
}
