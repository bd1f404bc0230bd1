import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatLine } from "../../display/format.ts";
import { isTutorial } from "../../protocol/http-names.ts";
import { findBase } from "../connection/address.ts";
import { work } from "../connection/operations.ts";
import logo from "../logo.svg";
import { downloadExport } from "../state/notebook/export.ts";
import { conflict, file, isUnsaved, saveFailure } from "../state/notebook/file.ts";
import { isLive } from "../state/notebook/live.ts";
import { queued, stop } from "../state/notebook/run.ts";
import { isInspectorOpen } from "../state/selection.ts";
import { description } from "../state/system.ts";
import { theme, toggleTheme } from "../state/theme.ts";
import { toastFailure } from "../state/toasts.ts";
import { runEverything } from "../views/editor/commands.ts";
import { Triage } from "../views/triage/triage.tsx";
import { Button } from "../widgets/button.tsx";
import { WorkProgress } from "../widgets/progress.tsx";
import { NotebookMenu } from "./notebook-menu.tsx";
import { areShortcutsShown } from "./shortcuts.tsx";

function describeSaving(): string {
  if (conflict.value || saveFailure.value) return "Not saved";
  if (isUnsaved.value) return "Saving…";
  if (isTutorial(file.value.name)) return "Editing saves a copy";
  return file.value.version === null ? "New file" : "Saved";
}

function RunControls(): JSX.Element {
  const isBusy = queued.value !== undefined || work.value.length > 0;
  const isSlow = (queued.value?.length ?? 0) > 0 || work.value.length > 0;
  return (
    <>
      <span class="activity fill">{isSlow && <WorkProgress work={work.value[0]} />}</span>
      <Button class="primary" icon="play" keys="Ctrl+Shift+Enter" onClick={runEverything}>
        Run all
      </Button>
      <Button class="danger" icon="stop" keys="Ctrl+." disabled={!isBusy} onClick={stop}>
        Stop
      </Button>
    </>
  );
}

function ExportButton(): JSX.Element {
  const [isExporting, setExporting] = useState(false);
  async function start(): Promise<void> {
    setExporting(true);
    await downloadExport().catch(toastFailure);
    setExporting(false);
  }
  return (
    <Button
      icon="download"
      title="Save as one HTML file, outputs included"
      disabled={isExporting}
      onClick={start}
    >
      Export
    </Button>
  );
}

export function Header(): JSX.Element {
  const isDark = theme.value === "dark";
  const system = formatLine(description.value.system);
  // Under the service, a run's page lies one level above its notebooks.
  const run = findBase().replace(/\/[^/]*$/, "");
  return (
    <header class="header">
      <img src={logo} alt="Multiverse Notebook" width={22} height={22} />
      <span class="system muted">{run ? <a href={run}>{system}</a> : system} /</span>
      <NotebookMenu />
      <span class="saving muted">{describeSaving()}</span>
      <RunControls />
      <label class="switch" title="Run an edited cell when the cursor leaves it">
        <input
          type="checkbox"
          checked={isLive.value}
          onChange={() => {
            isLive.value = !isLive.value;
          }}
        />
        Live
      </label>
      <span class="divider" />
      <Triage />
      <ExportButton />
      <Button
        icon={isDark ? "sun" : "moon"}
        title={isDark ? "Light theme" : "Dark theme"}
        onClick={toggleTheme}
      />
      <Button
        icon="keyboard"
        title="Keyboard shortcuts"
        keys="F1"
        onClick={() => {
          areShortcutsShown.value = true;
        }}
      />
      <Button
        icon="panel"
        title="Timeline panel"
        keys="Ctrl+B"
        aria-pressed={isInspectorOpen.value}
        onClick={() => {
          isInspectorOpen.value = !isInspectorOpen.value;
        }}
      />
    </header>
  );
}
