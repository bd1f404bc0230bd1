/** @jsxRuntime automatic */
/** @jsxImportSource preact */

import { tokenizer, tokTypes } from "acorn";
import type { JSX } from "preact";
import { showControls } from "../../display/ansi.ts";

interface ColoredRange {
  start: number;
  end: number;
  color: string;
}

function findRanges(code: string): ColoredRange[] {
  const ranges: ColoredRange[] = [];
  const onComment = (_block: boolean, _text: string, start: number, end: number): void => {
    ranges.push({ start, end, color: "muted" });
  };
  try {
    for (const { type, start, end } of tokenizer(code, { ecmaVersion: "latest", onComment })) {
      if (type.keyword) ranges.push({ start, end, color: "syntax-keyword" });
      else if (type === tokTypes.num) ranges.push({ start, end, color: "syntax-number" });
      else if (type === tokTypes.string) ranges.push({ start, end, color: "syntax-string" });
      else if (type === tokTypes.template) ranges.push({ start, end, color: "syntax-bash" });
      else if (type === tokTypes.name && /[(`]/.test(code.charAt(end)))
        ranges.push({ start, end, color: "syntax-call" });
    }
  } catch {
    // The code after a syntax error stays uncoloured.
  }
  return ranges.sort((a, b) => a.start - b.start);
}

/** A cell's code, coloured as the editor colours it. */
export function HighlightedCode({ source }: { source: string }): JSX.Element {
  const code = showControls(source.replaceAll("\r\n", "\n"));
  let position = 0;
  const parts = findRanges(code).flatMap(({ start, end, color }) => {
    const before = code.slice(position, start);
    position = end;
    return [
      before,
      <span key={start} style={`color:var(--${color})`}>
        {code.slice(start, end)}
      </span>,
    ];
  });
  return (
    <pre class="source">
      {parts}
      {code.slice(position)}
    </pre>
  );
}
