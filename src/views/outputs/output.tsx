import "./outputs.css";
import { h, type JSX } from "preact";
import { useErrorBoundary, useLayoutEffect, useState } from "preact/hooks";
import { Card } from "../../../display/card.tsx";
import { formatContainer, formatTime } from "../../../display/format.ts";
import { FileChangesCard } from "../../../display/outputs/file-changes.tsx";
import { StacksCard, TraceCard } from "../../../display/outputs/stacks.tsx";
import type { OutputKind, OutputOf } from "../../../display/outputs/view.ts";
import { findCardView, type LoadedKind } from "../../../display/outputs/views.ts";
import { toFailure } from "../../../protocol/errors.ts";
import type { Output } from "../../../protocol/output.ts";
import { select, show } from "../../state/selection.ts";
import { Button } from "../../widgets/button.tsx";
import { Icon } from "../../widgets/icon.tsx";
import { GdbCard } from "../gdb/gdb.tsx";
import { LogView } from "../log/log-view.tsx";
import { MomentActions } from "../moment/actions.tsx";
import { ProfileView } from "../profile/profile-view.tsx";
import { ThreadList } from "../stacks/thread-list.tsx";
import { Shell } from "../terminal/shell.tsx";
import { FileRow } from "./file.tsx";
import { PlotView } from "./plot.tsx";
import { ProcessView } from "./process.tsx";
import { ValueView } from "./value.tsx";

type Props<Kind extends OutputKind> = { output: OutputOf<Kind> };

const CHANGES_AT_A_TIME = 300;

function MomentView({ output: { kind, moment } }: { output: OutputOf<"moment" | "branch"> }): JSX.Element {
  const point = { moment, tip: moment };
  function locate(): void {
    select(point);
    show("Log");
  }
  return (
    <div class="card moment">
      <div class="card-head">
        <Button icon={kind} title={`Show ${moment.id} on the timeline`} onClick={locate}>
          {formatTime(moment.vtime)}
        </Button>
        <code class="fill muted">{moment.id}</code>
        <MomentActions point={point} />
      </div>
    </div>
  );
}

function TraceView({ output }: Props<"trace">): JSX.Element {
  const { moment, source } = output.event;
  return (
    <TraceCard
      output={output}
      actions={<MomentActions point={{ moment, tip: moment }} where={source.container} />}
    />
  );
}

function FileChangesView({ output }: Props<"file_changes">): JSX.Element {
  const [limit, setLimit] = useState(CHANGES_AT_A_TIME);
  return (
    <FileChangesCard output={output} limit={limit}>
      {output.changes.length > limit && <Button onClick={() => setLimit(limit * 4)}>Show more</Button>}
    </FileChangesCard>
  );
}

/** An open shell keeps a VM running, so the shell starts at a click and not with each run. */
function TerminalView({ output: { moment, container } }: Props<"terminal">): JSX.Element {
  const [isOpen, setOpen] = useState(false);
  return (
    <div class="card">
      {isOpen ? (
        <Shell moment={moment} container={container} onClose={() => setOpen(false)} />
      ) : (
        <div class="card-head">
          <Icon name="terminal" />
          <b>{formatContainer(container)}</b>
          <span class="fill muted">at {formatTime(moment.vtime)}</span>
          <Button class="outlined" onClick={() => setOpen(true)}>
            Start the shell
          </Button>
        </div>
      )}
    </div>
  );
}

type Components = { [Kind in OutputKind]?: (props: Props<Kind>) => JSX.Element };

/**
 * The kinds that do more on the page than in an export. Any other kind is drawn by the `Card` of its view in
 * display/outputs. The compiler demands an entry for each kind that has no `Card`.
 */
const INTERACTIVE: Components = {
  value: ValueView,
  moment: MomentView,
  branch: MomentView,
  process: ({ output }) => <ProcessView key={output.process.id} output={output} />,
  events: ({ output }) => (
    <Card>
      <LogView query={output.query} tip={output.moment} />
    </Card>
  ),
  file: ({ output }) => (
    <Card>
      <FileRow file={output.file} />
    </Card>
  ),
  file_changes: FileChangesView,
  profile: ({ output }) => <ProfileView profile={output.profile} />,
  stacks: ({ output }) => (
    <StacksCard
      output={output}
      actions={<MomentActions point={{ moment: output.moment, tip: output.moment }} />}
    >
      <ThreadList threads={output.threads} />
    </StacksCard>
  ),
  trace: TraceView,
  plot: PlotView,
  gdb: ({ output }) => <GdbCard key={JSON.stringify(output)} target={output} />,
  terminal: ({ output }) => <TerminalView key={`${output.moment.id} ${output.container}`} output={output} />,
} satisfies Components & Record<LoadedKind, unknown>;

function AnyOutput<Kind extends OutputKind>({ kind, output }: { kind: Kind } & Props<Kind>): JSX.Element {
  const view = findCardView(kind);
  const Component: Components[Kind] = INTERACTIVE[kind];
  if (Component) return h(Component, { output });
  if ("Card" in view) return h(view.Card, { output });
  throw new Error(`The page has no view for an output of the kind ${kind}.`);
}

/**
 * Draws one output of a cell. Outputs come from the user's code, so an error in drawing is caught here and does not
 * break the page.
 */
export function CellOutput({ output }: { output: Output }): JSX.Element {
  const [error, reset] = useErrorBoundary();
  useLayoutEffect(reset, [output]);
  return error ? (
    <div class="failure">This output cannot be shown: {toFailure(error).message}</div>
  ) : (
    <AnyOutput kind={output.kind} output={output} />
  );
}
