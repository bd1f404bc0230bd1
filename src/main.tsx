import "@fontsource-variable/inter";
import "@fontsource-variable/jetbrains-mono";
import "../display/theme.css";
import "../display/content.css";
import "./widgets/widgets.css";
import { computed } from "@preact/signals";
import { render } from "preact";
import { toFailure } from "../protocol/errors.ts";
import { App } from "./app/app.tsx";
import { findBase, readAddress, writeAddress } from "./connection/address.ts";
import { connect, connection } from "./connection/operations.ts";
import { ask } from "./connection/requests.ts";
import { warmWorker } from "./connection/worker/runner.ts";
import { openNotebook, watchFile } from "./state/notebook/file.ts";
import { queued, resumeRun, runAll } from "./state/notebook/run.ts";
import { watchSystem } from "./state/reload.ts";
import { followLink } from "./state/selection.ts";
import { bootFailure, description, prepareSystem } from "./state/system.ts";
import { toastFailure } from "./state/toasts.ts";
import { Empty } from "./widgets/states.tsx";

/** Opens the first of the named notebooks that can be opened. */
async function openFirst([name, ...others]: string[]): Promise<void> {
  try {
    await openNotebook(name);
  } catch (error) {
    if (others.length === 0) throw error;
    toastFailure(error);
    await openFirst(others);
  }
}

async function start(): Promise<void> {
  if (!crossOriginIsolated)
    throw new Error(
      "Cells need shared memory. Open the page at 127.0.0.1, at localhost or over HTTPS, in a tab of its own.",
    );
  connect();
  warmWorker();
  connection.subscribe((state) => state === "open" && prepareSystem());
  // After a failed boot, a new run boots the system again. The panel waits for that boot too.
  computed(() => queued.value !== undefined).subscribe(
    (isRunning) => isRunning && bootFailure.peek() && prepareSystem(),
  );
  // Monaco and xterm measure their font only once, so the font must load before the first render.
  const font = document.fonts.load('13px "JetBrains Mono Variable"');
  const [described, listed] = await Promise.all([ask("describe", {}), ask("list_notebooks", {})]);
  description.value = described;
  await openFirst([
    ...new Set([readAddress("notebook") ?? described.notebook, described.notebook, ...listed.slice(-1)]),
  ]);
  watchFile();
  watchSystem();
  // The service's Debug asks for a run of the notebook that it has just written.
  if (findBase() && readAddress("run")) runAll();
  else resumeRun();
  writeAddress("run", undefined);
  followLink().catch(toastFailure);
  await font;
  render(<App />, document.body);
}

start().catch((error) => {
  render(
    <Empty icon="alert" title="The page could not start">
      {toFailure(error).message}
    </Empty>,
    document.body,
  );
});
