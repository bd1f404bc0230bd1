// The service's Runs page: the list at /runs, and one run at /runs/ID.
import "@fontsource-variable/inter";
import "@fontsource-variable/jetbrains-mono";
import "../../display/theme.css";
import "../../display/content.css";
import "../widgets/widgets.css";
import "../../display/triage.css";
import "./runs.css";
import { type JSX, render } from "preact";
import logo from "../logo.svg";
import { theme, toggleTheme } from "../state/theme.ts";
import { Button } from "../widgets/button.tsx";
import { RunListView } from "./list.tsx";
import { RunView } from "./run.tsx";

function RunsPage(): JSX.Element {
  const id = location.pathname.split("/")[2];
  const isDark = theme.value === "dark";
  return (
    <>
      <header class="runs-header">
        <a href="/runs">
          <img src={logo} alt="Multiverse Notebook" width={22} height={22} />
          Runs
        </a>
        <Button
          icon={isDark ? "sun" : "moon"}
          title={isDark ? "Light theme" : "Dark theme"}
          onClick={toggleTheme}
        />
      </header>
      <main class="runs">{id ? <RunView id={id} /> : <RunListView />}</main>
    </>
  );
}

render(<RunsPage />, document.body);
