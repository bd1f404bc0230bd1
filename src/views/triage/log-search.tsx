import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { EventColumns } from "../../../display/event-columns.tsx";
import { formatCount, formatLine } from "../../../display/format.ts";
import type { HistoryEvent } from "../../../protocol/history.ts";
import { call } from "../../connection/operations.ts";
import { select, show } from "../../state/selection.ts";
import { root } from "../../state/system.ts";
import { useLoaded, useSettled } from "../../widgets/hooks.ts";
import { SearchField } from "../../widgets/search-field.tsx";
import { Failed } from "../../widgets/states.tsx";

const MAX_MATCHES = 200;
const MAX_SHOWN_LENGTH = 500;
const TYPING_PAUSE_MS = 250;

/** Searches the logs of every history that is kept. Choosing a match shows its moment in the Log tab. */
export function LogSearch({ onChoose }: { onChoose(): void }): JSX.Element {
  const [typed, setTyped] = useState("");
  const text = useSettled(typed, TYPING_PAUSE_MS);
  const moment = root.value?.id;
  const {
    value: matches,
    failure,
    retry,
  } = useLoaded(`${moment} ${text}`, async () =>
    moment && text ? call("search_logs", { moment, text, limit: MAX_MATCHES + 1 }) : undefined,
  );

  function choose({ moment }: HistoryEvent): void {
    onChoose();
    select({ moment, tip: moment });
    show("Log");
  }

  return (
    <div class="log-search">
      <SearchField label="Search the logs of all kept histories" value={typed} onInput={setTyped} />
      {failure && <Failed failure={failure} retry={retry} />}
      {matches && (
        <span class="muted">
          {matches.length > MAX_MATCHES
            ? `The first ${MAX_MATCHES} lines`
            : formatCount(matches.length, "line")}
        </span>
      )}
      {matches && matches.length > 0 && (
        <div class="card">
          {matches.slice(0, MAX_MATCHES).map((event) => (
            <button
              type="button"
              class="match"
              key={`${event.moment.id} ${event.index}`}
              onClick={() => choose(event)}
            >
              <EventColumns event={event} hasOrigin>
                {(line) => formatLine(line.slice(0, MAX_SHOWN_LENGTH))}
              </EventColumns>
              <span class="muted">{event.moment.id}</span>
            </button>
          ))}
        </div>
      )}
    </div>
  );
}
