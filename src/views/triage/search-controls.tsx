import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { showControls } from "../../../display/ansi.ts";
import { formatTime } from "../../../display/format.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import { runningSearch, searchFailure, searchStart, startSearch, stopSearch } from "../../state/search.ts";
import { selection } from "../../state/selection.ts";
import { root } from "../../state/system.ts";
import { lanes, timelines } from "../../state/timeline/tree.ts";
import { Button } from "../../widgets/button.tsx";
import { WorkProgress } from "../../widgets/progress.tsx";
import { Select } from "../../widgets/select.tsx";

const DURATIONS: [seconds: string, label: string][] = [
  ["60", "1 minute"],
  ["600", "10 minutes"],
  ["3600", "1 hour"],
  ["28800", "8 hours"],
];

function describeStart({ id, vtime, input_hash }: MomentRef): string {
  const marks = timelines.value.find((info) => info.input_hash === input_hash)?.marks ?? [];
  if (marks.some(({ type, moment }) => type === "ready" && moment.id === id)) return "the end of set-up";
  const lane = lanes.value.find(({ hashes }) => hashes.includes(input_hash));
  const place = formatTime(vtime) + (lane?.isNamed ? ` on ${lane.label}` : "");
  return id === selection.value?.moment.id ? `the selected moment, ${place}` : place;
}

/** Chooses where a search begins, and starts or stops it. */
export function SearchControls(): JSX.Element {
  const [seconds, setSeconds] = useState("600");
  const known = [root.value, searchStart.value, selection.value?.moment].filter(
    (moment) => moment !== undefined,
  );
  const starts = new Map(known.map((moment) => [moment.id, moment]));
  const running = runningSearch.value;
  return (
    <>
      <div class="search-controls">
        <fieldset disabled={running !== undefined}>
          Search from
          <Select
            label="Search from"
            value={(searchStart.value ?? root.value)?.id ?? ""}
            options={[...starts].map(([id, moment]) => [id, describeStart(moment)])}
            onChange={(id) => {
              searchStart.value = id === root.value?.id ? undefined : starts.get(id);
            }}
          />
          for
          <Select label="Search for" value={seconds} options={DURATIONS} onChange={setSeconds} />
        </fieldset>
        <span class="fill">{running && <WorkProgress work={running} />}</span>
        {running ? (
          <Button class="danger" icon="stop" onClick={stopSearch}>
            Stop the search
          </Button>
        ) : (
          <Button
            class="primary"
            icon="play"
            disabled={!root.value}
            onClick={() => startSearch(Number(seconds))}
          >
            Start the search
          </Button>
        )}
      </div>
      {searchFailure.value && (
        <div class="failure" role="alert">
          {showControls(searchFailure.value.message)}
        </div>
      )}
    </>
  );
}
