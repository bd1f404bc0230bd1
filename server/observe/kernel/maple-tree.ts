// The kernel keeps a process's mappings in a maple tree: a B-tree of ranges, whose pivots are their last addresses.
import type { Kernel } from "./kernel.ts";

/** A pointer to a node has the node's type in its low byte. */
const NODE_ALIGNMENT = 256;
const LEAF = 1;
const STRUCTS: Record<number, string> = { 1: "maple_range_64", 2: "maple_range_64", 3: "maple_arange_64" };
const MOST_DEPTH = 8;
/** Enough for the 65,530 mappings that a process may have by default. */
const MOST_NODES = 20_000;

/** Lists, in order, the values of a tree whose ranges touch `first` to `last`. */
export function listInTree(kernel: Kernel, tree: number, first: number, last: number): number[] {
  const values = new Set<number>();
  let nodesLeft = MOST_NODES;

  function visit(pointer: number, start: number, end: number, depth: number): void {
    const lowByte = pointer - Math.floor(pointer / NODE_ALIGNMENT) * NODE_ALIGNMENT;
    const [node, type] = [pointer - lowByte, (lowByte >> 3) & 15];
    const struct = STRUCTS[type];
    if (!struct || depth === MOST_DEPTH || nodesLeft-- <= 0) return;
    const pivots = kernel.sizeOf(`${struct}.pivot`) / 8;
    for (let index = 0, from = start; index <= pivots && from <= Math.min(end, last); index++) {
      const pivot = index < pivots ? kernel.memory.word(kernel.at(node, `${struct}.pivot`) + 8 * index) : end;
      // The pivot of the last range is unset, or is the highest address, which reads as negative.
      const to = pivot > 0 || (pivot === 0 && index === 0) ? pivot : end;
      const slot = kernel.memory.word(kernel.at(node, `${struct}.slot`) + 8 * index);
      if (to >= first && slot < 0) {
        if (type === LEAF) values.add(slot);
        else visit(slot, from, to, depth + 1);
      }
      if (to === end) return;
      from = to + 1;
    }
  }

  visit(kernel.get(tree, "maple_tree.ma_root"), 0, Number.POSITIVE_INFINITY, 0);
  return [...values];
}
