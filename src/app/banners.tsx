import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { showControls } from "../../display/ansi.ts";
import { formatCount, formatLine } from "../../display/format.ts";
import type { SetUpFailure } from "../../protocol/history.ts";
import { connection, notices } from "../connection/operations.ts";
import { conflict, resolveConflict, saveFailure } from "../state/notebook/file.ts";
import { openShell } from "../state/panel-shell.ts";
import { changedPaths, isReloading, reloadFailure, reloadSystem } from "../state/reload.ts";
import { select, show } from "../state/selection.ts";
import { setUpFailure } from "../state/system.ts";
import { toastFailure } from "../state/toasts.ts";
import { Button } from "../widgets/button.tsx";
import { Icon } from "../widgets/icon.tsx";

const CONNECTION_PROBLEMS = {
  lost: "The server does not answer. Your edits are kept in this browser, and the page goes on when it is back.",
  refused:
    "The server has restarted. Open the URL that it printed, and this tab reconnects too. Your edits are kept.",
};

function Warning({ text, children }: { text: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class="banner warning" role="alert">
      <Icon name="alert" />
      <p>{formatLine(text)}</p>
      {children}
    </div>
  );
}

function Conflict({ name }: { name: string }): JSX.Element {
  const choose = (choice: Parameters<typeof resolveConflict>[0]) => () =>
    resolveConflict(choice).catch(toastFailure);
  return (
    <Warning text={`${name} changed on disk or in another tab while you were editing it.`}>
      <Button class="primary" title="Save your version as a copy" onClick={choose("both")}>
        Keep both
      </Button>
      <Button class="outlined" title="Overwrite the file" onClick={choose("mine")}>
        Keep mine
      </Button>
      <Button class="outlined" title="Undo brings your version back" onClick={choose("theirs")}>
        Load the file
      </Button>
    </Warning>
  );
}

function FailedSetUp({ failure: { moment, container, message } }: { failure: SetUpFailure }): JSX.Element {
  function locate(): void {
    select({ moment, tip: moment }, container);
    show("Log");
  }
  return (
    <div class="banner bad" role="alert">
      <Icon name="alert" />
      <p>
        <b>Set-up failed.</b> {showControls(message)}
      </p>
      <Button class="outlined" icon="list" onClick={locate}>
        Show the log
      </Button>
      <Button class="outlined" icon="terminal" onClick={() => openShell(moment, container)}>
        Open a shell{container && ` in ${container}`}
      </Button>
    </div>
  );
}

function ReloadOffer(): JSX.Element | null {
  const [dismissed, setDismissed] = useState<string[]>();
  const [first, ...others] = changedPaths.value;
  if (first === undefined || changedPaths.value === dismissed) return null;
  const subject = others.length > 0 ? `and ${formatCount(others.length, "other file")} have` : "has";
  return (
    <div class="banner offer" role="status">
      <Icon name="edit" />
      <p title={changedPaths.value.slice(0, 20).join("\n")}>
        <code>{formatLine(first.replace(/.*\//, ""))}</code> {subject} changed since the system was loaded.
        {reloadFailure.value && <span class="problem">{showControls(reloadFailure.value.message)}</span>}
      </p>
      {isReloading.value && <span class="spinner" />}
      <Button
        class="primary"
        title="Set the system up from its files as they are now, and run the notebook again"
        disabled={isReloading.value}
        onClick={reloadSystem}
      >
        Reload the system
      </Button>
      <Button
        icon="close"
        title="Keep the system as it is"
        onClick={() => setDismissed(changedPaths.value)}
      />
    </div>
  );
}

function Notices(): JSX.Element | null {
  const [dismissed, setDismissed] = useState(0);
  const [first, ...rest] = notices.value.slice(dismissed).map(formatLine);
  if (first === undefined) return null;
  return (
    <div class="banner" role="status">
      {rest.length === 0 ? (
        <p>{first}</p>
      ) : (
        <details>
          <summary>
            {first} <span class="muted">and {formatCount(rest.length, "more notice")}</span>
          </summary>
          {rest.map((notice) => (
            <p key={notice}>{notice}</p>
          ))}
        </details>
      )}
      <Button icon="close" title="Dismiss" onClick={() => setDismissed(notices.value.length)} />
    </div>
  );
}

export function Banners(): JSX.Element {
  const state = connection.value;
  return (
    <>
      {(state === "lost" || state === "refused") && <Warning text={CONNECTION_PROBLEMS[state]} />}
      {conflict.value && <Conflict name={conflict.value.name} />}
      {saveFailure.value && <Warning text={`${saveFailure.value} Your edits are kept in this browser.`} />}
      {setUpFailure.value && <FailedSetUp failure={setUpFailure.value} />}
      <ReloadOffer />
      <Notices />
    </>
  );
}
