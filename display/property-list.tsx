/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";
import type { Evidence, Finding, Property, TriageReport } from "../protocol/exploration.ts";
import { formatLine } from "./format.ts";
import {
  BADGES,
  describeFinding,
  describeOutcome,
  findLabel,
  formatDetails,
  isFinding,
  listCounterexamples,
  listSections,
} from "./triage.ts";

interface Options {
  /** The words that end "not reached …". By default they say that the search has stopped. */
  when?: string;
  /** Draws a button beside a piece of evidence. By default there is no button. */
  renderButton?(property: Property, evidence: Evidence): ComponentChildren;
  /** Draws more at the end of a property's line, such as its history. By default there is nothing. */
  renderNote?(property: Property): ComponentChildren;
  /** Gives the command that debugs a piece of evidence. By default no command is shown. */
  toCommand?(evidence: Evidence): string;
}

interface EvidenceProps extends Options {
  property: Property;
  label: string;
  evidence: Evidence & Partial<Finding>;
}

function EvidenceBox({ property, label, evidence, renderButton, toCommand }: EvidenceProps): JSX.Element {
  return (
    <div class="evidence">
      <span>
        <b>{label}</b> {describeFinding(evidence)}
      </span>
      {renderButton?.(property, evidence)}
      <code>{formatDetails(evidence)}</code>
      {listSections(evidence).map(({ title, lines }) => (
        <section key={title}>
          <span class="muted">{title}</span>
          {lines.length > 0 && <pre>{lines.join("\n")}</pre>}
        </section>
      ))}
      {toCommand && <code class="command">{toCommand(evidence)}</code>}
    </div>
  );
}

/** One property of an exploration, with its verdict and its evidence. */
function PropertyRow({ property, ...options }: { property: Property } & Options): JSX.Element {
  const { example, reason } = property;
  const label = findLabel(property);
  return (
    <details class="property" open={isFinding(property) || undefined}>
      <summary>
        <span class={`badge ${BADGES[label]}`}>{label}</span>
        <b>{formatLine(property.name)}</b>
        <span class="muted">
          {property.type}: {describeOutcome(property, options.when)}
        </span>
        {options.renderNote?.(property)}
      </summary>
      {reason && <div class="evidence">{formatLine(reason)}</div>}
      {listCounterexamples(property).map((evidence) => (
        <EvidenceBox
          key={evidence.key}
          property={property}
          label="Counterexample"
          evidence={evidence}
          {...options}
        />
      ))}
      {example && <EvidenceBox property={property} label="Example" evidence={example} {...options} />}
    </details>
  );
}

/** An exploration's warnings, and then each of its properties. */
export function PropertyList({ report, ...options }: { report: TriageReport } & Options): JSX.Element {
  return (
    <>
      {report.warnings.map((warning) => (
        <div class="search-warning" key={warning}>
          {formatLine(warning)}
        </div>
      ))}
      <div class="card">
        {report.properties.map((property) => (
          <PropertyRow key={property.name} property={property} {...options} />
        ))}
      </div>
    </>
  );
}
