import type { JSX } from "preact";
import type { ThreadStack } from "../../../protocol/past.ts";
import { openGdb } from "../../state/panel-shell.ts";
import { selection } from "../../state/selection.ts";
import { Button } from "../../widgets/button.tsx";

/** Opens gdb on a thread of the selected moment. */
export function GdbButton({ thread: { container, pid, tid } }: { thread: ThreadStack }): JSX.Element {
  function open(): void {
    const point = selection.value;
    if (point) openGdb({ moment: point.moment, to: point.tip, container, pid, tid: tid ?? undefined });
  }
  return (
    <Button icon="terminal" title="Debug this thread from this moment, forwards and backwards" onClick={open}>
      gdb
    </Button>
  );
}
