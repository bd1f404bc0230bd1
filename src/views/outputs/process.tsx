import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { readRange } from "../../../display/events.ts";
import { formatCount } from "../../../display/format.ts";
import { ProcessCard, queryProcess } from "../../../display/outputs/process.tsx";
import type { OutputOf } from "../../../display/outputs/view.ts";
import type { HistoryEvent } from "../../../protocol/history.ts";
import type { EventQuery } from "../../../protocol/operations.ts";
import { call } from "../../connection/operations.ts";
import { select, show } from "../../state/selection.ts";
import { Button } from "../../widgets/button.tsx";
import { useLoaded } from "../../widgets/hooks.ts";
import { Failed } from "../../widgets/states.tsx";
import { LogView } from "../log/log-view.tsx";
import { toReader } from "../log/use-pager.ts";
import { Transcript } from "../terminal/transcript.tsx";

/**
 * How much of a command's output goes into xterm, which holds every line in memory. Of longer output, xterm shows
 * the end and the log shows all.
 */
const MAX_LINES = 1000;
const MAX_CHARACTERS = 200_000;

async function readEnd(query: EventQuery): Promise<{ total: number; events: HistoryEvent[] }> {
  const total = await call("count_events", { query });
  const events = await readRange(toReader(query), Math.max(total - MAX_LINES, 0), Math.min(total, MAX_LINES));
  let characters = 0;
  const lastOmitted = events.findLastIndex((event) => {
    characters += event.output_text?.length ?? 0;
    return characters > MAX_CHARACTERS;
  });
  return { total, events: events.slice(Math.min(lastOmitted + 1, events.length - 1)) };
}

export function ProcessView({ output }: { output: OutputOf<"process"> }): JSX.Element {
  const { process, moment } = output;
  const [isLog, setLog] = useState(false);
  const query = queryProcess(output, { lines: true });
  const { value, failure, retry } = useLoaded(JSON.stringify(query), () => readEnd(query));
  const isCut = value !== undefined && value.events.length < value.total;

  function locate(): void {
    select({ moment, tip: moment }, process.container);
    show("Log");
  }

  const actions = (
    <span class="actions">
      {!!value?.total && (
        <Button icon="list" title="Show as a log" aria-pressed={isLog} onClick={() => setLog(!isLog)} />
      )}
      <Button icon="moment" title="Show on the timeline" onClick={locate} />
    </span>
  );
  return (
    <ProcessCard output={output} note={value?.total === 0 ? "no output" : undefined} actions={actions}>
      {failure && <Failed failure={failure} retry={retry} />}
      {isLog && <LogView query={query} tip={moment} />}
      {!isLog && !!value?.total && (
        <Transcript events={value.events} fromTop={!isCut && output.exit_code !== undefined} />
      )}
      {!isLog && isCut && (
        <div class="card-foot muted">
          The last {value.events.length.toLocaleString("en")} of {formatCount(value.total, "line")}.{" "}
          <button type="button" class="link" onClick={() => setLog(true)}>
            Show all as a log
          </button>
        </div>
      )}
    </ProcessCard>
  );
}
