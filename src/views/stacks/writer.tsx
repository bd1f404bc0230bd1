import type { JSX } from "preact";
import { formatLine } from "../../../display/format.ts";
import { nameThread } from "../../../display/stacks.ts";
import { Frames } from "../../../display/threads.tsx";
import type { HistoryEvent } from "../../../protocol/history.ts";
import { Failed } from "../../widgets/states.tsx";
import { useView } from "./use-view.tsx";

/** Whether the event is a line that a process in a container wrote. */
export function hasWriter({ kind, source, output_text }: HistoryEvent): boolean {
  return (
    (kind === "output" || kind === "command") && source.container !== undefined && output_text !== undefined
  );
}

/** The stack of the thread that wrote a line of the log, as it was during the write. */
export function Writer({ event: { moment, source, output_text } }: { event: HistoryEvent }): JSX.Element {
  const line = { moment: moment.id, container: source.container ?? "", text: output_text ?? "" };
  const {
    value: thread,
    failure,
    isLoading,
    retry,
    progress,
  } = useView("find_writer", line, "Finding the writer");
  if (failure) return <Failed failure={failure} retry={retry} />;
  if (isLoading) return <div class="writer">{progress}</div>;
  if (!thread) {
    return (
      <div class="writer muted">
        No write holds this line. A terminal may have echoed it, or the program may have sent it with sendfile
        or splice. The Stacks tab has every thread just after it.
      </div>
    );
  }
  return (
    <div class="writer">
      <span class="muted">
        Written by {nameThread(thread)} ({formatLine(thread.name)}) of pid {thread.pid}
      </span>
      <Frames frames={thread.frames} />
    </div>
  );
}
