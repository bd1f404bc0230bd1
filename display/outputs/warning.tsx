/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import { formatLine } from "../format.ts";
import type { OutputView } from "./view.ts";

export const warningView = {
  Card: ({ output }) => <div class="caution">{formatLine(output.text)}</div>,
  listMoments: () => [],
  toLines: ({ text }) => [formatLine(text)],
  toJson: ({ text }) => text,
} satisfies OutputView<"warning">;
