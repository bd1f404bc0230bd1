import type { JSX } from "preact";
import { formatLine } from "../../display/format.ts";
import { toasts } from "../state/toasts.ts";

export function Toasts(): JSX.Element {
  return (
    <div class="toasts" role="status">
      {toasts.value.map(({ message, isFailure }) => (
        <div key={message} class={isFailure ? "bad" : ""}>
          {formatLine(message)}
        </div>
      ))}
    </div>
  );
}
