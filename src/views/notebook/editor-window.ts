// Monaco draws every line that fits in it, and each keystroke costs time for every line drawn. So in a long notebook the
// editor is only a few screens tall. It is moved down the page by as much as it is scrolled, which leaves every line
// where it would be in an editor as tall as its text. The page still does the scrolling that the user sees.
import type { Editor } from "../editor/editor.ts";

/** A notebook of up to this many lines is drawn whole. */
const MAX_WHOLE_LINES = 250;
/** How much is drawn above and below the view, in screens. Half of it may scroll by before the editor is moved. */
const SPARE_SCREENS = 0.6;

/**
 * Gives a function that sizes and places the editor; call it whenever the text's height may have changed. `onMove` gets
 * the pixels of the text that are drawn.
 */
export function createEditorWindow(
  instance: Editor,
  scroller: HTMLElement,
  onMove: (top: number, bottom: number) => void,
): () => void {
  const container = instance.getContainerDomNode();

  function move(): void {
    const top = instance.getScrollTop();
    instance.getDomNode()?.style.setProperty("top", `${top}px`);
    onMove(top, top + instance.getLayoutInfo().height);
  }

  function follow(): void {
    const { height } = instance.getLayoutInfo();
    if (height >= instance.getContentHeight()) return;
    const viewTop = scroller.getBoundingClientRect().top - container.getBoundingClientRect().top;
    const spare = (height - scroller.clientHeight) / 2;
    if (Math.abs(viewTop - spare - instance.getScrollTop()) <= spare / 2) return;
    instance.setScrollTop(Math.round(viewTop - spare));
    instance.render();
  }

  // Monaco also scrolls by itself, to keep its cursor in view.
  instance.onDidScrollChange(({ scrollTopChanged }) => scrollTopChanged && move());
  scroller.addEventListener("scroll", follow, { passive: true });

  return () => {
    const whole = instance.getContentHeight();
    const isLong = (instance.getModel()?.getLineCount() ?? 0) > MAX_WHOLE_LINES;
    const height = isLong
      ? Math.min(whole, Math.round(scroller.clientHeight * (1 + 2 * SPARE_SCREENS)))
      : whole;
    container.style.height = `${whole}px`;
    const layout = instance.getLayoutInfo();
    if (height !== layout.height) instance.layout({ width: layout.width, height }, true);
    follow();
    move();
  };
}
