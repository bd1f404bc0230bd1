import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatLine } from "../../display/format.ts";
import { Button } from "./button.tsx";

const ENTRIES_AT_A_TIME = 100;
const PREVIEW_CHARACTERS = 120;

interface Props {
  value: unknown;
  name?: string;
  /** How many levels of the tree are open at first. The default is 1. */
  open?: number;
}

export function JsonTree({ value, name, open = 1 }: Props): JSX.Element {
  const [isOpen, setOpen] = useState(open > 0);
  const [limit, setLimit] = useState(ENTRIES_AT_A_TIME);
  const key = name !== undefined && <span class="key">{formatLine(name)}: </span>;
  const entries = typeof value === "object" && value !== null ? Object.entries(value) : [];
  if (entries.length === 0) {
    return (
      <div class="json leaf">
        {key}
        <span class={typeof value}>{formatLine(JSON.stringify(value) ?? "undefined")}</span>
      </div>
    );
  }
  const size = Array.isArray(value) ? `[${entries.length}]` : `{${entries.length}}`;
  return (
    <details class="json" open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        {key}
        <span class="muted">
          {isOpen ? size : formatLine(JSON.stringify(value).slice(0, PREVIEW_CHARACTERS))}
        </span>
      </summary>
      {isOpen &&
        entries
          .slice(0, limit)
          .map(([child, item]) => <JsonTree key={child} name={child} value={item} open={open - 1} />)}
      {isOpen && entries.length > limit && <Button onClick={() => setLimit(limit * 4)}>Show more</Button>}
    </details>
  );
}
