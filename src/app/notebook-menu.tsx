import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import { formatLine } from "../../display/format.ts";
import { toFailure } from "../../protocol/errors.ts";
import { isTutorial, toFileName } from "../../protocol/http-names.ts";
import { ask } from "../connection/requests.ts";
import { createNotebook, file, openNotebook, renameNotebook } from "../state/notebook/file.ts";
import { description } from "../state/system.ts";
import { toastFailure } from "../state/toasts.ts";
import { Button } from "../widgets/button.tsx";
import { Icon } from "../widgets/icon.tsx";

function RenameForm({ onDone }: { onDone(): void }): JSX.Element {
  const [name, setName] = useState(toFileName(file.value.name));
  const [problem, setProblem] = useState("");
  function submit(event: Event): void {
    event.preventDefault();
    const wanted = name.trim();
    renameNotebook(/\.m?js$/.test(wanted) ? wanted : `${wanted}.js`).then(onDone, (error) =>
      setProblem(toFailure(error).message),
    );
  }
  return (
    <form onSubmit={submit}>
      <input
        class="field"
        aria-label="Notebook name"
        spellcheck={false}
        value={name}
        onInput={(event) => setName(event.currentTarget.value)}
      />
      <Button class="outlined" type="submit">
        {isTutorial(file.value.name) ? "Save a copy" : "Rename"}
      </Button>
      {problem && <p role="alert">{problem}</p>}
    </form>
  );
}

export function NotebookMenu(): JSX.Element {
  const menu = useRef<HTMLDivElement>(null);
  const [names, setNames] = useState<string[]>([]);
  const [timesClosed, setTimesClosed] = useState(0);
  const close = (): void => menu.current?.hidePopover();
  function choose(action: Promise<void>): void {
    close();
    action.catch(toastFailure);
  }
  function onToggle(event: ToggleEvent): void {
    if (event.newState === "open") ask("list_notebooks", {}).then(setNames, toastFailure);
    else setTimesClosed(timesClosed + 1);
  }
  const entry = (name: string): JSX.Element => (
    <Button
      key={name}
      icon={name === file.value.name ? "check" : "file"}
      aria-current={name === file.value.name}
      onClick={() => choose(openNotebook(name))}
    >
      {formatLine(toFileName(name))}
    </Button>
  );
  return (
    <>
      <button
        type="button"
        class="button notebook-name"
        popovertarget="notebooks"
        title="Open, create or rename a notebook"
      >
        <span>{formatLine(toFileName(file.value.name))}</span>
        <Icon name="down" />
      </button>
      <div id="notebooks" class="menu" popover="auto" ref={menu} onToggle={onToggle}>
        <RenameForm key={`${timesClosed} ${file.value.name}`} onDone={close} />
        <h2>
          Your notebooks <small title={description.value.folder}>{description.value.folder}</small>
        </h2>
        {names.filter((name) => !isTutorial(name)).map(entry)}
        <Button icon="plus" onClick={() => choose(createNotebook())}>
          New notebook
        </Button>
        <h2>Tutorials</h2>
        {names.filter(isTutorial).map(entry)}
      </div>
    </>
  );
}
