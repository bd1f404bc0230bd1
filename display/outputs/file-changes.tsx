/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";
import { Card } from "../card.tsx";
import { formatCount, formatLine, formatTime } from "../format.ts";
import type { OutputOf, OutputView } from "./view.ts";

interface Props {
  output: OutputOf<"file_changes">;
  /** How many changes to list. By default all are listed. */
  limit?: number;
  /** What follows the list, such as a button that raises the limit. */
  children?: ComponentChildren;
}

export function FileChangesCard({
  output: { container, from, to, changes },
  limit,
  children,
}: Props): JSX.Element {
  const head = (
    <>
      <b>
        {formatCount(changes.length, "change")} in {container}
      </b>
      <span class="fill muted">
        from {formatTime(from.vtime)} to {formatTime(to.vtime)}
      </span>
    </>
  );
  return (
    <Card head={head}>
      {changes.length > 0 && (
        <div class="scroll">
          <table class="table">
            <tbody>
              {changes.slice(0, limit).map(({ path, change }) => (
                <tr key={path}>
                  <td class="narrow">
                    <span class={`badge ${change}`}>{change}</span>
                  </td>
                  <td>{formatLine(path)}</td>
                </tr>
              ))}
            </tbody>
          </table>
          {children}
        </div>
      )}
    </Card>
  );
}

export const fileChangesView = {
  Card: FileChangesCard,
  listMoments: ({ from, to }) => [from, to],
  toLines: ({ container, changes }) =>
    changes.length === 0
      ? [`no file of ${container} differs`]
      : changes.map(({ change, path }) => `${change.padEnd(9)} ${formatLine(path)}`),
  toJson: ({ changes }) => changes,
} satisfies OutputView<"file_changes">;
