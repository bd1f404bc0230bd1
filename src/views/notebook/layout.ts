// Outputs and rendered Markdown are ordinary elements outside Monaco, so that focus, selection and screen readers
// work in them. This file opens a gap in the editor's text for each such element, and positions the element over
// its gap.
import { type Editor, LINE_HEIGHT } from "../editor/editor.ts";
import { createEditorWindow } from "./editor-window.ts";
import { createGaps, movesLines } from "./gaps.ts";

export interface Placement {
  /** The cell's element. Its `.cell-body` child goes in the gap. */
  element: HTMLElement;
  firstLine: number;
  lastLine: number;
  /** Whether the cell's lines are hidden, and its body is shown in their place. */
  isProse: boolean;
}

export interface Layout {
  place(placements: Placement[]): void;
  revealCursor(): void;
}

const CURSOR_MARGIN_PIXELS = 48;

/** `cells` is the element that holds the cells. */
export function createLayout(instance: Editor, scroller: HTMLElement, cells: HTMLElement): Layout {
  const container = instance.getContainerDomNode();
  let placements: Placement[] = [];
  const openGaps = createGaps(instance);
  const placeEditor = createEditorWindow(instance, scroller, skipFarCells);
  /** Where each cell was last put, and the height of its body, in pixels. */
  const boxes = new WeakMap<HTMLElement, { top: number; lines: number; body: number }>();
  /** The height that each body had when the browser last laid it out. */
  const bodyHeights = new WeakMap<Element, number>();
  let frame = 0;

  const findBody = ({ element }: Pick<Placement, "element">): HTMLElement =>
    element.querySelector(".cell-body") as HTMLElement;
  const observed = new Set<Element>();
  // The update waits a frame, because the browser reports a loop if an observer's callback resizes anything.
  function updateSoon(): void {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(update);
  }
  const observer = new ResizeObserver((entries) => {
    for (const { target, contentRect } of entries) bodyHeights.set(target, Math.round(contentRect.height));
    updateSoon();
  });
  observer.observe(scroller);
  // The browser reports no new size within a cell that it skips, so a change to such a cell's contents wakes it.
  new MutationObserver((records) => {
    for (const { target } of records) {
      const cell = (target instanceof Element ? target : target.parentElement)?.closest<HTMLElement>(".cell");
      if (!cell?.style.contentVisibility) continue;
      wake(cell);
      updateSoon();
    }
  }).observe(cells, { subtree: true, childList: true, characterData: true });
  // A line that begins or ceases to wrap moves the cells below it.
  instance.onDidContentSizeChange(({ contentHeightChanged }) => contentHeightChanged && updateSoon());
  // Monaco drops or moves the gaps when whole lines are replaced, even by as many others.
  instance.onDidChangeModelContent((event) => movesLines(event) && updateSoon());

  /** Has the next update measure a cell anew. */
  function wake(element: HTMLElement): void {
    element.style.contentVisibility = "";
    bodyHeights.delete(findBody({ element }));
  }

  /** Measuring a cell that the browser skips would make it lay the cell out, so such a cell keeps its last height. */
  function measureBody(placement: Placement): number {
    const body = findBody(placement);
    const known = placement.element.style.contentVisibility ? bodyHeights.get(body) : undefined;
    const height = known ?? body.offsetHeight;
    bodyHeights.set(body, height);
    return height;
  }

  function position({ element, firstLine, lastLine, isProse }: Placement, body: number): void {
    const above = firstLine > 1 ? instance.getBottomForLineNumber(firstLine - 1) : 0;
    const top = isProse ? above : instance.getTopForLineNumber(firstLine);
    const lines = isProse ? 0 : instance.getBottomForLineNumber(lastLine) - top;
    const old = boxes.get(element);
    if (top !== old?.top) element.style.top = `${top}px`;
    if (lines !== old?.lines) element.style.setProperty("--lines", `${lines}px`);
    boxes.set(element, { top, lines, body });
  }

  function overlaps({ element }: Placement, top: number, bottom: number): boolean {
    const box = boxes.get(element);
    return !box || (box.top + box.lines + box.body > top && box.top < bottom);
  }

  /** Lets the browser skip the cells outside the drawn part of the editor, which would slow every keystroke. */
  function skipFarCells(top: number, bottom: number): void {
    for (const placement of placements) {
      const wanted = overlaps(placement, top - 1, bottom) ? "" : "auto";
      if (placement.element.style.contentVisibility !== wanted)
        placement.element.style.contentVisibility = wanted;
    }
  }

  /**
   * Finds the cell that must stay still on the screen while heights change: the cursor's cell if it is in view, or
   * else the first cell in view.
   */
  function findAnchor(): HTMLElement | undefined {
    const top = scroller.scrollTop - container.offsetTop - (container.parentElement?.offsetTop ?? 0);
    const line = instance.hasTextFocus() ? (instance.getPosition()?.lineNumber ?? 0) : 0;
    const bottom = top + scroller.clientHeight;
    const inView = placements.filter(
      (placement) => boxes.has(placement.element) && overlaps(placement, top, bottom),
    );
    return (inView.find(({ firstLine, lastLine }) => firstLine <= line && line <= lastLine) ?? inView[0])
      ?.element;
  }

  function update(): void {
    const anchor = scroller.scrollTop > 0 ? findAnchor() : undefined;
    const [anchorTop, scrollTop] = [anchor?.offsetTop ?? 0, scroller.scrollTop];
    const width = container.clientWidth;
    if (width !== instance.getLayoutInfo().width) {
      instance.layout({ width, height: instance.getLayoutInfo().height }, true);
      for (const { element } of placements) wake(element);
    }
    const gaps = placements.map((placement) => ({ ...placement, height: measureBody(placement) }));
    openGaps(gaps);
    for (const gap of gaps) position(gap, gap.height);
    placeEditor();
    if (anchor && anchor.offsetTop !== anchorTop)
      scroller.scrollTop = scrollTop + anchor.offsetTop - anchorTop;
    cancelAnimationFrame(frame);
  }

  function place(next: Placement[]): void {
    placements = next;
    const bodies = new Set<Element>(next.map(findBody));
    for (const body of observed) if (!bodies.has(body) && observed.delete(body)) observer.unobserve(body);
    for (const body of bodies) if (!observed.has(body) && observed.add(body)) observer.observe(body);
    update();
  }

  function revealCursor(): void {
    const cursor = instance.getPosition();
    if (!cursor) return;
    const y =
      container.getBoundingClientRect().top + instance.getTopForPosition(cursor.lineNumber, cursor.column);
    const view = scroller.getBoundingClientRect();
    const above = y - CURSOR_MARGIN_PIXELS - view.top;
    const below = y + LINE_HEIGHT + CURSOR_MARGIN_PIXELS - view.bottom;
    scroller.scrollTop += Math.min(above, 0) + Math.max(below, 0);
  }

  return { place, revealCursor };
}
