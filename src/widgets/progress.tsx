import type { JSX } from "preact";
import { formatBytes, formatLine } from "../../display/format.ts";
import type { WorkInfo } from "../../protocol/http-sockets.ts";
import type { Progress } from "../../protocol/progress.ts";

function formatAmount(amount: number, unit: Progress["unit"]): string {
  if (unit === "bytes") return formatBytes(amount);
  return unit === "seconds" ? `${amount.toFixed(1)} s` : amount.toLocaleString("en");
}

export function WorkProgress({ work }: { work: WorkInfo | undefined }): JSX.Element {
  const {
    label = work?.name === "prepare" ? "Starting the system" : "Running",
    detail,
    done,
    total,
    unit,
  } = work?.progress ?? {};
  const amounts = [done, total]
    .filter((amount) => amount !== undefined)
    .map((amount) => formatAmount(amount, unit));
  return (
    <span class="progress">
      <span class="spinner" />
      <span class="label">{formatLine(label)}</span>
      {done !== undefined && total ? <progress value={done} max={total} aria-label={label} /> : null}
      {(detail || done !== undefined) && <span>{detail ? formatLine(detail) : amounts.join(" of ")}</span>}
    </span>
  );
}
