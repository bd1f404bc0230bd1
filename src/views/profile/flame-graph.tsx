import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { describeNode, type FlameNode, findTint, layOutFlame } from "../../../display/flame.ts";
import { splitMark } from "../../../display/folded.ts";
import { formatLine } from "../../../display/format.ts";

/** The height of a row of frames, in pixels. It must match profile.css. */
const ROW_PIXELS = 19;
/** The narrowest frame that has room for a name, as a share of the graph's width. */
const MIN_NAMED_WIDTH = 0.035;
const KINDS = { native: "", kernel: "kernel", jit: "generated code" };

interface Props {
  root: FlameNode;
  isDiff: boolean;
  matches?: (frame: string) => boolean;
}

/** A flame graph that zooms at a click. When `root` changes, give the component a new `key` to reset the zoom. */
export function FlameGraph({ root, isDiff, matches }: Props): JSX.Element {
  const [focus, setFocus] = useState(root);
  const [hovered, setHovered] = useState<FlameNode>();
  const boxes = useMemo(() => layOutFlame(focus), [focus]);

  // The frames are memoised, so that a hover redraws only the status line.
  const frames = useMemo(
    () =>
      boxes.map(({ node, left, width }, index) => {
        const { hue, strength } = findTint(node, isDiff);
        const state = matches && (node !== root && matches(node.frame) ? "found" : "faded");
        const position = `left:${left * 100}%;width:${width * 100}%;top:${node.depth * ROW_PIXELS}px`;
        return (
          <button
            type="button"
            key={index}
            class={`frame ${state ?? ""} ${node.depth < focus.depth ? "above" : ""}`}
            style={`${position};--hue:${hue};--strength:${strength.toFixed(2)}`}
            tabIndex={width < MIN_NAMED_WIDTH ? -1 : 0}
            onClick={() => setFocus(node)}
            onPointerEnter={() => setHovered(node)}
            onFocus={() => setHovered(node)}
            onKeyDown={(event) => event.key === "Escape" && setFocus(root)}
          >
            {width >= MIN_NAMED_WIDTH && formatLine(splitMark(node.frame).name)}
          </button>
        );
      }),
    [boxes, matches],
  );

  const depth = Math.max(...boxes.map(({ node }) => node.depth));
  const shown = hovered ?? focus;
  const { name, kind } = splitMark(shown.frame);
  return (
    <>
      <div class="flame" onPointerLeave={() => setHovered(undefined)}>
        <div style={{ height: `${(depth + 1) * ROW_PIXELS}px` }}>{frames}</div>
      </div>
      <div class="card-head flame-status">
        <code>{formatLine(name)}</code>
        {KINDS[kind] && <span class="badge">{KINDS[kind]}</span>}
        <span class="fill muted">{describeNode(shown, root, isDiff)}</span>
        {focus === root ? (
          <span class="muted">Click a frame to zoom</span>
        ) : (
          <button type="button" class="link" onClick={() => setFocus(root)}>
            Reset zoom
          </button>
        )}
      </div>
    </>
  );
}
