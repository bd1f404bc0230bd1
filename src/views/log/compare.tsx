import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatCount, formatTime } from "../../../display/format.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import type { EventQuery } from "../../../protocol/operations.ts";
import { call } from "../../connection/operations.ts";
import { findDifference, findForkCommand, type Side } from "../../state/log/difference.ts";
import { names } from "../../state/notebook/cells.ts";
import { select } from "../../state/selection.ts";
import { lanes } from "../../state/timeline/tree.ts";
import { Button } from "../../widgets/button.tsx";
import { useLoaded } from "../../widgets/hooks.ts";
import { Select } from "../../widgets/select.tsx";
import { Empty, Failed, Waiting } from "../../widgets/states.tsx";
import { EventDetails } from "./event-line.tsx";
import { historyQuery, useFilters } from "./filters.tsx";
import { Pairs, type Picked } from "./pairs.tsx";
import { toReader } from "./use-pager.ts";

interface Branch {
  key: string;
  label: string;
  tip: MomentRef;
}

interface Comparison {
  sides: Side[];
  /** Whether either branch leaves the other with a command. */
  hasForkCommand: boolean;
  /** The first row in which the branches differ. Undefined when they are alike. */
  row: number | undefined;
}

/** Lists what can be compared: the notebook's named branches, and then the timeline's other lanes. */
function listBranches(): Branch[] {
  const named = names.value
    .filter(({ type }) => type === "branch")
    .map(({ name, moment }) => ({ key: name, label: name, tip: moment }));
  const others = lanes.value
    .filter((lane) => !lane.isNamed)
    .map(({ id, label, tip }) => ({ key: `lane ${id}`, label, tip }));
  return [...named, ...others];
}

async function compare(
  tips: MomentRef[],
  toQuery: (tip: MomentRef) => EventQuery,
  showsForkCommands: boolean,
  signal: AbortSignal,
): Promise<Comparison> {
  const fork = await call("common_ancestor", { a: tips[0].id, b: tips[1].id });
  const timelines = await call("list_timelines", { moment: tips[0].id });
  const commands = fork ? tips.flatMap((tip) => findForkCommand(timelines, fork, tip)) : [];
  const shared = fork ? await call("count_events", { query: toQuery(fork) }) : 0;
  const sides = await Promise.all(
    tips.map(async (tip) => {
      const { of, filters } = toQuery(tip);
      const query = { of, filters: [...filters, { not_processes: showsForkCommands ? [] : commands }] };
      return { total: await call("count_events", { query }), read: toReader(query) };
    }),
  );
  return {
    sides,
    hasForkCommand: commands.length > 0,
    row: await findDifference(sides[0], sides[1], shared, signal),
  };
}

function SideBySide({ tips }: { tips: MomentRef[] }): JSX.Element {
  const filters = useFilters();
  const [showsForkCommands, setForkCommands] = useState(false);
  const toQuery = (tip: MomentRef): EventQuery => filters.narrow(historyQuery(tip));
  const { value, failure, isLoading, retry } = useLoaded(
    JSON.stringify([tips.map(toQuery), showsForkCommands]),
    (signal) => compare(tips, toQuery, showsForkCommands, signal),
  );
  const [jumps, setJumps] = useState(0);
  const [lastPicked, setPicked] = useState<Picked & { of?: Comparison }>();
  const picked = lastPicked?.of === value ? lastPicked : undefined;

  function pick({ side, event }: Picked): void {
    setPicked({ of: value, side, event });
    select({ moment: event.moment, tip: tips[side] }, event.source.container);
  }

  function body(): JSX.Element {
    if (failure) return <Failed failure={failure} retry={retry} />;
    if (!value || isLoading) return <Waiting>Looking for the first difference</Waiting>;
    if (value.sides.every(({ total }) => total === 0))
      return <Empty icon="search" title="No event matches" />;
    return (
      <Pairs
        key={jumps}
        sides={value.sides}
        first={value.row}
        search={filters.search}
        picked={picked}
        onPick={pick}
      />
    );
  }

  return (
    <div class="column log">
      <div class="toolbar">
        {filters.controls}
        {value?.hasForkCommand && (
          <Button
            icon="terminal"
            title="Include the command that made the fork"
            aria-pressed={showsForkCommands}
            onClick={() => setForkCommands(!showsForkCommands)}
          />
        )}
        {value && !isLoading && value.row === undefined && <span class="badge good">No difference</span>}
        {value?.row !== undefined && !isLoading && (
          <Button
            class="difference"
            title={`After ${formatCount(value.row, "event")} alike`}
            onClick={() => setJumps(jumps + 1)}
          >
            First difference
          </Button>
        )}
      </div>
      {body()}
      {picked && <EventDetails event={picked.event} onClose={() => setPicked(undefined)} />}
    </div>
  );
}

/** Shows the logs of two branches side by side. At first, the left branch is the branch that ends at `tip`. */
export function Compare({ tip }: { tip: MomentRef }): JSX.Element {
  const branches = listBranches();
  const [keys, setKeys] = useState([branches.find((branch) => branch.tip.id === tip.id)?.key, undefined]);
  if (branches.length < 2) {
    return (
      <Empty icon="compare" title="Comparing takes two branches">
        Fork one with <code>other = moment.branch()</code>, run something on it, and see here where their logs
        part.
      </Empty>
    );
  }
  const left = branches.find(({ key }) => key === keys[0]) ?? branches[0];
  const right =
    branches.find(({ key }) => key === keys[1]) ?? (branches.find((branch) => branch !== left) as Branch);
  const options = branches.map(({ key, label, tip }): [string, string] => [
    key,
    `${label} · ${formatTime(tip.vtime)}`,
  ]);
  return (
    <>
      <div class="toolbar sides">
        <Select
          label="Left branch"
          value={left.key}
          options={options}
          onChange={(key) => setKeys([key, right.key])}
        />
        <Select
          label="Right branch"
          value={right.key}
          options={options}
          onChange={(key) => setKeys([left.key, key])}
        />
      </div>
      <SideBySide tips={[left.tip, right.tip]} />
    </>
  );
}
