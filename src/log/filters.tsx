import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { MAIN_EVENTS, type MomentRef } from "../../protocol/history.ts";
import type { EventFilter, EventQuery } from "../../protocol/operations.ts";
import { containers } from "../system.ts";
import { useSettled } from "../widgets/hooks.ts";
import { Icon } from "../widgets/icon.tsx";
import { Select } from "../widgets/select.tsx";

const TYPING_REST_MS = 200;

const STREAMS: [string, string][] = [
  ["", "All streams"],
  ["info", "stdout"],
  ["error", "stderr"],
];

export function historyQuery(tip: MomentRef): EventQuery {
  return { of: { moment: tip.id }, filters: [MAIN_EVENTS] };
}

export interface Filters {
  controls: JSX.Element;
  search: string;
  isActive: boolean;
  narrow(query: EventQuery): EventQuery;
}

export function useFilters(): Filters {
  const [typed, setTyped] = useState("");
  const [container, setContainer] = useState("");
  const [stream, setStream] = useState("");
  const search = useSettled(typed, TYPING_REST_MS);
  const filters: EventFilter[] = [];
  if (container) filters.push({ matches: { container } });
  if (stream) filters.push({ matches: { stream } });
  if (search) filters.push({ search });
  const names = containers.value.map((name): [string, string] => [name, name]);
  const controls = (
    <>
      <label class="search">
        <Icon name="search" />
        <input
          class="field"
          type="search"
          placeholder="Search"
          aria-label="Search the log"
          spellcheck={false}
          value={typed}
          onInput={(event) => setTyped(event.currentTarget.value)}
        />
      </label>
      <Select
        label="Filter by container"
        value={container}
        options={[["", "All containers"], ...names]}
        onChange={setContainer}
      />
      <Select label="Filter by stream" value={stream} options={STREAMS} onChange={setStream} />
    </>
  );
  return {
    controls,
    search,
    isActive: filters.length > 0,
    narrow: (query) => ({ ...query, filters: [...query.filters, ...filters] }),
  };
}
