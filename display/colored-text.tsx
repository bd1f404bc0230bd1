/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";
import { parseAnsi, toCss } from "./ansi.ts";

function markMatches(text: string, search: string): ComponentChildren {
  if (!search) return text;
  const pattern = new RegExp(`(${search.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")})`, "i");
  return text.split(pattern).map((part, index) => (index % 2 === 1 ? <mark key={index}>{part}</mark> : part));
}

/** Text from the guest, in its colours, with each match of `search` marked. */
export function ColoredText({ text, search = "" }: { text: string; search?: string }): JSX.Element {
  return (
    <>
      {parseAnsi(text).map((span, index) => (
        <span key={index} style={toCss(span.style) || undefined}>
          {markMatches(span.text, search)}
        </span>
      ))}
    </>
  );
}
