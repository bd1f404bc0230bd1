import { type FoldedStack, formatChange, formatShare, ROOT_FRAMES, splitMark } from "./folded.ts";
import { formatCount } from "./format.ts";

/**
 * One frame of a flame graph, which stands for all the stacks that begin with the same frames. A node's children
 * are computed only when they are first drawn, and most never are.
 */
export interface FlameNode {
  frame: string;
  depth: number;
  /**
   * How many characters of each stack's path this node and its ancestors cover. For the node "b" in "a;b;c" it is
   * 4.
   */
  prefixLength: number;
  samples: number;
  baseline: number;
  stacks: FoldedStack[];
  isInverted: boolean;
  parent?: FlameNode;
  children?: FlameNode[];
}

/** `left` and `width` are shares of the whole graph. */
export interface FlameBox {
  node: FlameNode;
  left: number;
  width: number;
}

/** The narrowest box that is drawn, as a share of the graph's width. This is about a pixel. */
const MIN_WIDTH = 0.001;
const MAX_BOXES = 3000;

/**
 * Gives the root of a flame graph. An inverted graph begins with the functions that were running, and goes on to
 * their callers.
 */
export function createFlame(stacks: FoldedStack[], isInverted = false): FlameNode {
  const root: FlameNode = {
    frame: "all",
    depth: 0,
    prefixLength: 0,
    samples: 0,
    baseline: 0,
    stacks: [],
    isInverted,
  };
  for (const stack of stacks.toSorted((a, b) => (a.path < b.path ? -1 : 1))) addStack(root, stack);
  return root;
}

function addStack(node: FlameNode, stack: FoldedStack): void {
  node.stacks.push(stack);
  node.samples += stack.samples;
  node.baseline += stack.baseline;
}

function readNextFrame({ prefixLength, isInverted }: FlameNode, path: string): string {
  const rest = isInverted ? path.slice(0, path.length - prefixLength) : path.slice(prefixLength);
  return isInverted ? rest.slice(rest.lastIndexOf(";") + 1) : rest.split(";", 1)[0];
}

/**
 * Gives the index after the last stack that continues through `frame`. The stacks are sorted, so those stacks lie
 * together and a binary search finds their end.
 */
function findEndOfRun({ stacks, prefixLength, isInverted }: FlameNode, first: number, frame: string): number {
  const goesOn = (index: number): boolean => stacks[index].path.startsWith(`${frame};`, prefixLength);
  if (isInverted || !goesOn(first)) return first + 1;
  let [low, high] = [first, stacks.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (goesOn(middle)) low = middle;
    else high = middle;
  }
  return high;
}

function listChildren(parent: FlameNode): FlameNode[] {
  if (parent.children) return parent.children;
  const { stacks, isInverted } = parent;
  const children = new Map<string, FlameNode>();
  for (let index = 0; index < stacks.length; ) {
    if (parent.prefixLength >= stacks[index].path.length) {
      index++;
      continue;
    }
    const frame = readNextFrame(parent, stacks[index].path);
    const [depth, prefixLength] = [parent.depth + 1, parent.prefixLength + frame.length + 1];
    const child = children.get(frame) ?? {
      frame,
      depth,
      prefixLength,
      samples: 0,
      baseline: 0,
      stacks: [],
      isInverted,
      parent,
    };
    children.set(frame, child);
    for (const end = findEndOfRun(parent, index, frame); index < end; index++) addStack(child, stacks[index]);
  }
  parent.children = [...children.values()].sort(
    (a, b) => weigh(b) - weigh(a) || (a.frame < b.frame ? -1 : 1),
  );
  return parent.children;
}

/**
 * Gives the weight that sets a frame's width. The baseline counts too, or a differential graph could not show work
 * that a fix removed.
 */
export function weigh({ samples, baseline }: { samples: number; baseline: number }): number {
  return samples + baseline;
}

/** Places the boxes that are at least `minWidth` wide. Gives undefined if there are too many. */
function placeBoxes(focus: FlameNode, minWidth: number): FlameBox[] | undefined {
  const boxes: FlameBox[] = [{ node: focus, left: 0, width: 1 }];
  for (const box of boxes) {
    let left = box.left;
    for (const node of listChildren(box.node)) {
      const width = weigh(node) / weigh(focus);
      if (width < minWidth) break;
      if (boxes.push({ node, left, width }) > MAX_BOXES && minWidth < 1) return undefined;
      left += width;
    }
  }
  return boxes;
}

/**
 * Places the boxes for a zoom on `focus`, which fills the width, as its ancestors do. The narrowest boxes are left
 * out until a deeper zoom.
 */
export function layOutFlame(focus: FlameNode): FlameBox[] {
  let boxes: FlameBox[] | undefined;
  for (let minWidth = MIN_WIDTH; !boxes; minWidth *= 2) boxes = placeBoxes(focus, minWidth);
  for (let node = focus.parent; node; node = node.parent) boxes.unshift({ node, left: 0, width: 1 });
  return boxes;
}

function isFunction({ depth, isInverted, stacks }: FlameNode): boolean {
  return (
    depth > 0 && (isInverted ? depth <= stacks[0].path.split(";").length - ROOT_FRAMES : depth > ROOT_FRAMES)
  );
}

/**
 * Gives a frame's hue, and how strongly to show the hue, from 0 to 1. Each theme makes its own colour from these
 * two.
 */
export function findTint(node: FlameNode, isDiff: boolean): { hue: number; strength: number } {
  if (isDiff) {
    // Adding 4 to the weight keeps tiny changes pale. A change from no sample to one sample is only noise.
    const change = (node.samples - node.baseline) / (weigh(node) + 4);
    return { hue: change > 0 ? 4 : 212, strength: Math.abs(change) };
  }
  if (!isFunction(node)) return { hue: 245, strength: 0.3 };
  let hash = 0;
  for (let index = 0; index < node.frame.length; index++)
    hash = (hash * 31 + node.frame.charCodeAt(index)) % 1009;
  const [first, range] = { native: [8, 26], kernel: [196, 20], jit: [105, 50] }[splitMark(node.frame).kind];
  return { hue: first + (hash % range), strength: 0.75 + (hash % 5) / 20 };
}

export function describeNode(node: FlameNode, root: FlameNode, isDiff: boolean): string {
  const { samples, baseline } = node;
  if (!isDiff) return `${formatCount(samples, "sample")}, ${formatShare(samples, root.samples)}`;
  return `${baseline.toLocaleString("en")} → ${formatCount(samples, "sample")} (${formatChange(samples, baseline)})`;
}
