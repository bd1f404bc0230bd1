import "./app.css";
import { useSignalEffect } from "@preact/signals";
import type { JSX } from "preact";
import { toFileName } from "../../protocol/http-names.ts";
import { file } from "../state/notebook/file.ts";
import { isInspectorOpen } from "../state/selection.ts";
import { Inspector } from "../views/inspector/inspector.tsx";
import { SiteDialog } from "../views/moment/site-dialog.tsx";
import { Notebook } from "../views/notebook/notebook.tsx";
import { Banners } from "./banners.tsx";
import { Header } from "./header.tsx";
import { Shortcuts } from "./shortcuts.tsx";
import { Splitter, usePanelShare } from "./splitter.tsx";
import { Toasts } from "./toasts.tsx";

function Panel(): JSX.Element {
  const [share, setShare] = usePanelShare();
  return (
    <aside
      class="panel"
      style={{ "--share": `${share}%` }}
      hidden={!isInspectorOpen.value}
      aria-label="Multiverse"
    >
      <Splitter share={share} onChange={setShare} />
      <Inspector />
    </aside>
  );
}

export function App(): JSX.Element {
  useSignalEffect(() => {
    document.title = `${toFileName(file.value.name)} · Multiverse Notebook`;
  });
  return (
    <div class="app">
      <Header />
      <Banners />
      <div class="panes">
        <Notebook />
        <Panel />
      </div>
      <Shortcuts />
      <SiteDialog />
      <Toasts />
    </div>
  );
}
