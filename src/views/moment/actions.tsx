import type { JSX } from "preact";
import { formatTime } from "../../../display/format.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import { openShell } from "../../state/panel-shell.ts";
import { container, type Point, select, show, toLink } from "../../state/selection.ts";
import { showSiteDialog } from "../../state/sites.ts";
import { toast, toastFailure } from "../../state/toasts.ts";
import { Button } from "../../widgets/button.tsx";
import { insertValue } from "../editor/commands.ts";

export function insertMoment(moment: MomentRef): void {
  insertValue("moment", `Moment.from(${JSON.stringify(moment.id)})`, `At ${formatTime(moment.vtime)}`);
}

function copyLink(moment: MomentRef): void {
  navigator.clipboard.writeText(toLink(moment)).then(() => toast("Link copied."), toastFailure);
}

/**
 * The buttons for a moment. `where` is the container in which files and terminals open; by default it stays as it
 * was.
 */
export function MomentActions({ point, where }: { point: Point; where?: string | null }): JSX.Element {
  const withSelection = (action: (moment: MomentRef) => void) => () => {
    select(point, where);
    action(point.moment);
  };
  return (
    <span class="actions">
      <Button icon="code" title="Add a cell that names this moment" onClick={withSelection(insertMoment)}>
        Insert as code
      </Button>
      <Button icon="link" title="Copy a link to this moment" onClick={withSelection(copyLink)}>
        Copy link
      </Button>
      <Button
        icon="folder"
        title="Browse the files at this moment"
        onClick={withSelection(() => show("Files"))}
      >
        Browse files
      </Button>
      <Button
        icon="terminal"
        title="Open a terminal at this moment"
        onClick={withSelection((moment) => openShell(moment, container.value))}
      >
        Open terminal
      </Button>
      <Button
        icon="globe"
        title="Open a container's web port at this moment"
        onClick={withSelection(showSiteDialog)}
      >
        Open in browser
      </Button>
    </span>
  );
}
