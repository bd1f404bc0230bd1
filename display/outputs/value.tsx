/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { JSX } from "preact";
import { ColoredText } from "../colored-text.tsx";
import { formatCount, formatLine } from "../format.ts";
import { shortenHash, type Table, toTable } from "../table.ts";
import type { OutputOf, OutputView } from "./view.ts";

function TableCard({ columns, rows }: Table): JSX.Element {
  return (
    <div class="card scroll">
      <table class="table">
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column}>{formatLine(column)}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={index}>
              {row.map((cell, column) => (
                <td key={column} title={shortenHash(cell) === cell ? undefined : formatLine(cell)}>
                  {formatLine(shortenHash(cell))}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

interface Props {
  output: OutputOf<"value">;
  /** How much of the text to show. By default all of it is shown. */
  maxCharacters?: number;
}

export function ValueCard({ output: { value, text }, maxCharacters = text.length }: Props): JSX.Element {
  const table = toTable(value);
  if (table) return <TableCard {...table} />;
  const hidden = text.length - maxCharacters;
  return (
    <pre class="value">
      <ColoredText text={text.slice(0, maxCharacters)} />
      {hidden > 0 && <span class="muted">… and {formatCount(hidden, "more character")}</span>}
    </pre>
  );
}

export const valueView = {
  Card: ValueCard,
  listMoments: () => [],
  toLines: ({ text }) => text.replace(/\n$/, "").split("\n"),
  toJson: ({ value }) => value,
} satisfies OutputView<"value">;
