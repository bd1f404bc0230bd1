import type { JSX } from "preact";
import type { FileRef, MomentRef } from "../../protocol/history.ts";
import type { EventQuery } from "../../protocol/operations.ts";
import type { Output } from "../../protocol/output.ts";

export type OutputKind = Output["kind"];
export type OutputOf<Kind extends OutputKind> = Extract<Output, { kind: Kind }>;

/** Reads what an output only refers to, for an export. The server provides this. */
export interface OutputLoader {
  /** Draws the events of a query as a log. `hasOrigin` adds the column that says where each came from. */
  loadLog(query: EventQuery, hasOrigin: boolean): Promise<JSX.Element>;
  readText(file: FileRef): Promise<string>;
  /** Gives a URL that holds the whole file, or a sentence that says why the export leaves the file out. */
  embedFile(file: FileRef): Promise<{ url: string } | { omission: string }>;
  /** Gives the plot's markup. */
  drawPlot(output: OutputOf<"plot">): Promise<string>;
}

/**
 * How one kind of output is drawn in HTML. An output that holds all its data has a `Card`, which serves both the
 * page and exports. An output that refers to data on the server has `loadCard`, which serves exports; the page
 * needs its own component for that kind, in src/views/outputs/output.tsx.
 */
export type CardView<Kind extends OutputKind> = {
  /** The moments whose histories the timeline must draw while the output is in the notebook. */
  listMoments(output: OutputOf<Kind>): MomentRef[];
} & (
  | { Card(props: { output: OutputOf<Kind> }): JSX.Element }
  | { loadCard(output: OutputOf<Kind>, loader: OutputLoader): Promise<JSX.Element> }
);

/** How `multiverse run` prints one kind of output. `paths` says where `--out` saved the output's files, if it did. */
export interface PrintView<Kind extends OutputKind> {
  toLines(output: OutputOf<Kind>, paths: string[]): string[];
  /** Gives the `value` of the line that `--json` prints. */
  toJson(output: OutputOf<Kind>, paths: string[]): unknown;
}

export type OutputView<Kind extends OutputKind> = CardView<Kind> & PrintView<Kind>;
