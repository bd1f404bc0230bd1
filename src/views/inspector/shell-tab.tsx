import type { JSX } from "preact";
import { formatContainer, formatTime } from "../../../display/format.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import { closeShell, nameShell, openShell, panelShells, shownShell } from "../../state/panel-shell.ts";
import { containers } from "../../state/system.ts";
import { Button } from "../../widgets/button.tsx";
import { Empty } from "../../widgets/states.tsx";
import { Gdb } from "../gdb/gdb.tsx";
import { Shell } from "../terminal/shell.tsx";

function NewShell({ moment }: { moment: MomentRef }): JSX.Element {
  return (
    <Empty icon="terminal" title={`Open a shell at ${formatTime(moment.vtime)}`}>
      It runs on a branch of its own, and the system stands still while you think and type.
      <div class="choices">
        {[...containers.value, null].map((name) => (
          <Button key={name} class="outlined" icon="terminal" onClick={() => openShell(moment, name)}>
            {formatContainer(name)}
          </Button>
        ))}
      </div>
    </Empty>
  );
}

function ShellList(): JSX.Element {
  const choose = (shell: typeof shownShell.value) => () => {
    shownShell.value = shell;
  };
  return (
    <nav class="toolbar shell-list" aria-label="Open terminals">
      {panelShells.value.map((shell) => (
        <Button
          key={shell.key}
          icon="terminal"
          aria-pressed={shell === shownShell.value}
          onClick={choose(shell)}
        >
          {nameShell(shell)}
          {shell.copy > 1 && ` (${shell.copy})`}
        </Button>
      ))}
      <Button icon="plus" title="New terminal" aria-pressed={!shownShell.value} onClick={choose(undefined)} />
    </nav>
  );
}

export function ShellTab({ moment }: { moment: MomentRef }): JSX.Element {
  return (
    <>
      {panelShells.value.length > 0 && <ShellList />}
      {panelShells.value.map((shell) => (
        <div key={shell.key} class="column" hidden={shell !== shownShell.value}>
          {shell.gdb ? (
            <Gdb target={shell.gdb} onClose={() => closeShell(shell)} />
          ) : (
            <Shell moment={shell.moment} container={shell.container} onClose={() => closeShell(shell)} />
          )}
        </div>
      ))}
      {!shownShell.value && <NewShell moment={moment} />}
    </>
  );
}
