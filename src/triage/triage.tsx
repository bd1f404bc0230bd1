import "../../display/triage.css";
import "./triage.css";
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { formatLine } from "../../display/format.ts";
import {
  BADGES,
  describeEffort,
  describeOutcome,
  describePlace,
  describeVerdict,
  formatDetails,
  isFinding,
  listEvidence,
  writeDebugNotebook,
} from "../../display/triage.ts";
import type { Evidence, Property, TriageReport } from "../../protocol/exploration.ts";
import { call } from "../connection/engine.ts";
import { select } from "../inspector/selection.ts";
import { createNotebook } from "../notebook/file.ts";
import { runAll } from "../notebook/run.ts";
import { toastFailure } from "../shell/toasts.tsx";
import { root } from "../system.ts";
import { Button } from "../widgets/button.tsx";
import { useLoaded } from "../widgets/hooks.ts";
import { Empty, Failed } from "../widgets/states.tsx";

/** A search may be running beside the page. */
const REFRESH_MS = 2000;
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

function PropertyRow({ property, onDebug }: { property: Property; onDebug(): void }): JSX.Element {
  function start(evidence: Evidence): void {
    onDebug();
    debug(property, evidence).catch(toastFailure);
  }
  return (
    <details class="property" open={isFinding(property) || undefined}>
      <summary>
        <span class={`badge ${BADGES[property.verdict]}`}>{property.verdict}</span>
        <b>{formatLine(property.name)}</b>
        <span class="muted">
          {property.type}: {describeOutcome(property, SO_FAR)}
        </span>
      </summary>
      {listEvidence(property).map(({ label, evidence }) => (
        <div class="evidence" key={label}>
          <span>
            <b>{label}</b> {describePlace(evidence)}
          </span>
          <Button
            class={evidence === property.counterexample ? "primary" : "outlined"}
            onClick={() => start(evidence)}
          >
            Debug
          </Button>
          <code>{formatDetails(evidence)}</code>
        </div>
      ))}
    </details>
  );
}

function Report({ report, onDebug }: { report: TriageReport; onDebug(): void }): JSX.Element {
  return (
    <>
      <div class="muted">{describeEffort(report)}</div>
      {report.warnings.map((warning) => (
        <div class="failure" key={warning}>
          {formatLine(warning)}
        </div>
      ))}
      <div class="card">
        {report.properties.map((property) => (
          <PropertyRow key={property.name} property={property} onDebug={onDebug} />
        ))}
      </div>
    </>
  );
}

/** The header's button, and the report that it opens. */
export function Triage(): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const [isOpen, setOpen] = useState(false);
  const moment = root.value?.id;
  const {
    value: report,
    failure,
    retry,
  } = useLoaded(`${moment} ${isOpen}`, async () => (moment ? call("read_report", { moment }) : null));
  useEffect(() => (isOpen ? dialog.current?.showModal() : dialog.current?.close()), [isOpen]);
  useEffect(() => {
    const timer = isOpen ? setTimeout(retry, REFRESH_MS) : undefined;
    return () => clearTimeout(timer);
  });
  const close = (): void => setOpen(false);
  const failed = report?.properties.filter(isFinding).length ?? 0;
  return (
    <>
      <Button
        icon={failed > 0 ? "alert" : "list"}
        title="What exploration has found"
        onClick={() => setOpen(true)}
      >
        Findings {failed > 0 && <span class="badge bad">{failed}</span>}
      </Button>
      <dialog class="triage" ref={dialog} closedby="any" aria-label="Findings" onClose={close}>
        <header>
          <h2 class="fill">{report ? describeVerdict(report, SO_FAR) : "Findings"}</h2>
          <Button icon="close" title="Close" onClick={close} />
        </header>
        {isOpen && failure && <Failed failure={failure} retry={retry} />}
        {isOpen && report && <Report report={report} onDebug={close} />}
        {isOpen && report === null && (
          <Empty icon="search" title="This multiverse has not been explored">
            Run <code>multiverse explore</code> on the same system and seed. Its findings appear here as it
            goes.
          </Empty>
        )}
      </dialog>
    </>
  );
}
