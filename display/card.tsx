/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";

/** The frame around an output: a bar that holds `head`, and the children below the bar. */
export function Card({
  head,
  class: extra,
  children,
}: {
  head?: ComponentChildren;
  class?: string;
  children?: ComponentChildren;
}): JSX.Element {
  return (
    <div class={extra ? `card ${extra}` : "card"}>
      {head && <div class="card-head">{head}</div>}
      {children}
    </div>
  );
}
