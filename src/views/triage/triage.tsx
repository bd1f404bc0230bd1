import "../../../display/triage.css";
import "./triage.css";
import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { PropertyList } from "../../../display/property-list.tsx";
import { describeEffort, describeVerdict, isFinding, writeDebugNotebook } from "../../../display/triage.ts";
import type { Evidence, Property, TriageReport } from "../../../protocol/exploration.ts";
import { call } from "../../connection/operations.ts";
import { createNotebook } from "../../state/notebook/file.ts";
import { runAll } from "../../state/notebook/run.ts";
import { runningSearch, searchStart } from "../../state/search.ts";
import { select } from "../../state/selection.ts";
import { root } from "../../state/system.ts";
import { toastFailure } from "../../state/toasts.ts";
import { Button } from "../../widgets/button.tsx";
import { useLoaded } from "../../widgets/hooks.ts";
import { Empty, Failed } from "../../widgets/states.tsx";
import { LogSearch } from "./log-search.tsx";
import { SearchControls } from "./search-controls.tsx";

/** How often the report is read again while the dialog is open or a search runs. */
const REFRESH_EVERY_MS = 2000;
const SO_FAR = "so far";

async function debug(property: Property, evidence: Evidence): Promise<void> {
  const { moment } = evidence;
  const words = property.name.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  await createNotebook(
    `${["debug", ...words].join("-").slice(0, 48)}.js`,
    writeDebugNotebook(property, evidence),
  );
  runAll();
  select({ moment, tip: moment });
}

function Report({ report, onDebug }: { report: TriageReport; onDebug(): void }): JSX.Element {
  function renderButton(property: Property, evidence: Evidence): JSX.Element {
    function start(): void {
      onDebug();
      debug(property, evidence).catch(toastFailure);
    }
    return (
      <Button class={evidence === property.example ? "outlined" : "primary"} onClick={start}>
        Debug
      </Button>
    );
  }
  return (
    <>
      <div class="muted">{describeEffort(report)}</div>
      <PropertyList report={report} when={SO_FAR} renderButton={renderButton} />
      <LogSearch onChoose={onDebug} />
    </>
  );
}

/** The header's Findings button, and the dialog with exploration's report that the button opens. */
export function Triage(): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const [isOpen, setOpen] = useState(false);
  const moment = (searchStart.value ?? root.value)?.id;
  const isSearching = useComputed(() => runningSearch.value !== undefined).value;
  const { value, failure, isLoading, retry } = useLoaded(`${moment} ${isOpen} ${isSearching}`, async () => ({
    moment,
    report: moment ? await call("read_report", { moment, exact: searchStart.value !== undefined }) : null,
  }));
  const report = value?.moment === moment ? value?.report : undefined;
  useEffect(() => (isOpen ? dialog.current?.showModal() : dialog.current?.close()), [isOpen]);
  useEffect(() => {
    const timer =
      (isOpen || isSearching) && !isLoading && !failure ? setTimeout(retry, REFRESH_EVERY_MS) : undefined;
    return () => clearTimeout(timer);
  });
  const close = (): void => setOpen(false);
  const failed = report?.properties.filter(isFinding).length ?? 0;
  return (
    <>
      <Button
        icon={failed > 0 ? "alert" : "list"}
        title="Search for bugs, and see what was found"
        onClick={() => setOpen(true)}
      >
        Findings {failed > 0 && <span class="badge bad">{failed}</span>}
      </Button>
      <dialog class="triage" ref={dialog} closedby="any" aria-label="Findings" onClose={close}>
        <header>
          <h2 class="fill">{report ? describeVerdict(report, SO_FAR) : "Findings"}</h2>
          <Button icon="close" title="Close" onClick={close} />
        </header>
        {isOpen && <SearchControls />}
        {isOpen && failure && <Failed failure={failure} retry={retry} />}
        {isOpen && report && <Report report={report} onDebug={close} />}
        {isOpen && report === null && (
          <Empty
            icon="search"
            title={isSearching ? "The first results are on their way" : "No search has begun here"}
          >
            A search runs many futures of the system, with faults, and checks its properties in each. What{" "}
            <code>multiverse explore</code> finds appears here too.
          </Empty>
        )}
      </dialog>
    </>
  );
}
