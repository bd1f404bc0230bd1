/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { ComponentChildren, JSX } from "preact";
import type { FunctionRow, ProfileSummary } from "../../protocol/profile.ts";
import { Card } from "../card.tsx";
import { drawFlameSvg } from "../flame-svg.ts";
import { describeProfile, parseFolded, rankFunctions, tabulate } from "../folded.ts";
import { formatLine } from "../format.ts";
import { toMomentJson } from "./moment.tsx";
import type { OutputView } from "./view.ts";

/** How many functions an export and `multiverse run` list. */
const FUNCTIONS_SHOWN = 10;

interface Props {
  rows: FunctionRow[];
  /** How many samples the whole profile has. */
  samples: number;
  /** Draws a function's name. By default the name is plain text. */
  renderName?(frame: string): ComponentChildren;
}

export function FunctionTable({ rows, samples, renderName = formatLine }: Props): JSX.Element {
  const { headings, cells } = tabulate(rows, samples);
  return (
    <div class="scroll">
      <table class="table functions">
        <thead>
          <tr>
            {[...headings, "Function"].map((heading) => (
              <th key={heading}>{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map(({ name }, index) => (
            <tr key={name}>
              {cells[index].map((cell, column) => (
                <td key={column}>{cell}</td>
              ))}
              <td>{renderName(name)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function toSummaryJson({ samples, lost, frequency, from, to }: ProfileSummary): object {
  return { samples, lost, frequency, from: toMomentJson(from), to: toMomentJson(to) };
}

export const profileView = {
  async loadCard({ profile }, loader) {
    // The picture is drawn again, and `files.svg` is not embedded: a cell could point that at any file from the guest.
    const isDiff = profile.baseline !== undefined;
    const stacks = parseFolded(await loader.readText(profile.files.folded), isDiff);
    return (
      <Card>
        <div dangerouslySetInnerHTML={{ __html: drawFlameSvg(stacks, isDiff, describeProfile(profile)) }} />
        <FunctionTable
          rows={rankFunctions(stacks, isDiff).slice(0, FUNCTIONS_SHOWN)}
          samples={profile.samples}
        />
      </Card>
    );
  },
  listMoments: ({ profile }) => [profile.to, profile.baseline?.to ?? profile.from],
  toLines({ profile }, paths) {
    const rows = profile.top.slice(0, FUNCTIONS_SHOWN);
    const { headings, cells } = tabulate(rows, profile.samples);
    const align = (line: string[], name: string): string =>
      `${line.map((cell, column) => cell.padStart(headings[column].length + 3)).join("")}  ${formatLine(name)}`;
    return [
      `profile of ${describeProfile(profile)}`,
      align(headings, "Function"),
      ...rows.map(({ name }, index) => align(cells[index], name)),
      paths.length === 0
        ? "--out DIR saves it as folded stacks, pprof and SVG"
        : formatLine(`saved as ${paths.join(", ")}`),
    ];
  },
  toJson: ({ profile }, paths) => ({
    ...toSummaryJson(profile),
    baseline: profile.baseline && toSummaryJson(profile.baseline),
    top: profile.top,
    paths,
  }),
} satisfies OutputView<"profile">;
