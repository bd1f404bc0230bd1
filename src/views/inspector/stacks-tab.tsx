import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatTime } from "../../../display/format.ts";
import { countThreads } from "../../../display/stacks.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import type { ThreadStack } from "../../../protocol/past.ts";
import { useSettled } from "../../widgets/hooks.ts";
import { SearchField } from "../../widgets/search-field.tsx";
import { Empty, Failed } from "../../widgets/states.tsx";
import { GdbButton } from "../gdb/gdb-button.tsx";
import { ThreadList } from "../stacks/thread-list.tsx";
import { useView } from "../stacks/use-view.tsx";
import { ContainerFilter, filteredContainer } from "./container-filter.tsx";

/** How long the selection must stay still before its stacks are read. A running cell moves it more often than this. */
const SCRUB_PAUSE_MS = 500;

function mentions({ name, frames, waits_for }: ThreadStack, search: string): boolean {
  const texts = [name, waits_for?.lock, ...frames.flatMap((frame) => [frame.function, frame.file])];
  return texts.some((text) => text?.toLowerCase().includes(search));
}

export function StacksTab({ moment }: { moment: MomentRef }): JSX.Element {
  const [typed, setTyped] = useState("");
  const id = useSettled(moment.id, SCRUB_PAUSE_MS);
  const args = { moment: id, container: filteredContainer.value };
  const { value, failure, isLoading, retry, progress } = useView("read_stacks", args, "Reading stacks");
  const threads = value?.filter((thread) => mentions(thread, typed.trim().toLowerCase()));

  function content(): JSX.Element {
    if (failure) return <Failed failure={failure} retry={retry} />;
    if (!threads) return <div class="empty waiting">{progress}</div>;
    if (threads.length > 0)
      return <ThreadList threads={threads} renderAction={(thread) => <GdbButton thread={thread} />} />;
    return (
      <Empty
        icon="stack"
        title={value?.length ? "No thread matches" : "No process is running at this moment"}
      />
    );
  }

  return (
    <>
      <div class="toolbar">
        <ContainerFilter />
        <SearchField label="Find a function, file or thread" value={typed} onInput={setTyped} />
        <span class="fill" />
        {threads &&
          (isLoading ? (
            progress
          ) : (
            <span class="muted">
              {countThreads(threads)} at {formatTime(moment.vtime)}
            </span>
          ))}
      </div>
      <div class="column stacks" inert={threads && !failure && (isLoading || id !== moment.id)}>
        {content()}
      </div>
    </>
  );
}
