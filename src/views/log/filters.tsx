import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { MAIN_EVENTS, type MomentRef } from "../../../protocol/history.ts";
import type { EventFilter, EventQuery } from "../../../protocol/operations.ts";
import { containers } from "../../state/system.ts";
import { useSettled } from "../../widgets/hooks.ts";
import { Icon } from "../../widgets/icon.tsx";
import { SearchField } from "../../widgets/search-field.tsx";
import { Select } from "../../widgets/select.tsx";

const TYPING_PAUSE_MS = 200;

const STREAMS: [string, string][] = [
  ["", "All streams"],
  ["info", "stdout"],
  ["error", "stderr"],
];

/** The query for the log of the whole history that ends at `tip`. */
export function historyQuery(tip: MomentRef): EventQuery {
  return { of: { moment: tip.id }, filters: [MAIN_EVENTS] };
}

export interface Filters {
  controls: JSX.Element;
  search: string;
  isActive: boolean;
  /** Adds the chosen filters to a query. */
  narrow(query: EventQuery): EventQuery;
}

export function useFilters(): Filters {
  const [typed, setTyped] = useState("");
  const [container, setContainer] = useState("");
  const [stream, setStream] = useState("");
  const search = useSettled(typed, TYPING_PAUSE_MS);
  const filters: EventFilter[] = [];
  if (container) filters.push({ matches: { container } });
  if (stream) filters.push({ matches: { stream } });
  if (search) filters.push({ search });
  const names = containers.value.map((name): [string, string] => [name, name]);
  const controls = (
    <>
      {/* biome-ignore lint/a11y/noLabelWithoutControl: SearchField is the input */}
      <label class="search">
        <Icon name="search" />
        <SearchField label="Search the log" placeholder="Search" value={typed} onInput={setTyped} />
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
