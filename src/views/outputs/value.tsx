import type { JSX } from "preact";
import { ValueCard } from "../../../display/outputs/value.tsx";
import type { OutputOf } from "../../../display/outputs/view.ts";
import { toTable } from "../../../display/table.ts";
import { JsonTree } from "../../widgets/json-tree.tsx";

/** An object that needs more lines than this is easier to read as a tree. */
const MAX_PLAIN_LINES = 16;
/** Laying out megabytes of text would freeze the page. */
const MAX_CHARACTERS = 200_000;

export function ValueView({ output }: { output: OutputOf<"value"> }): JSX.Element {
  const { value, text } = output;
  const isLongObject =
    typeof value === "object" && value !== null && text.split("\n").length > MAX_PLAIN_LINES;
  if (!isLongObject || toTable(value)) return <ValueCard output={output} maxCharacters={MAX_CHARACTERS} />;
  return (
    <div class="value">
      <JsonTree value={value} />
    </div>
  );
}
