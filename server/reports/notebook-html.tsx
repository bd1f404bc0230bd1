/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import { renderToString } from "preact-render-to-string";
import { showControls } from "../../display/ansi.ts";
import { describeContainers } from "../../display/colors.ts";
import { formatLine } from "../../display/format.ts";
import { renderMarkdown } from "../../display/markdown.ts";
import type { OutputLoader } from "../../display/outputs/view.ts";
import { findCardView } from "../../display/outputs/views.ts";
import { toFailure } from "../../protocol/errors.ts";
import type { CellResult } from "../../protocol/http.ts";
import { toFileName } from "../../protocol/http-names.ts";
import type { Cell, Output } from "../../protocol/output.ts";
import { parseCells } from "../../workers/cells.ts";
import type { Session } from "../session/session.ts";
import { HighlightedCode } from "./highlight-code.tsx";
import { formatDocument } from "./html-document.ts";
import { createOutputLoader } from "./output-loader.tsx";

export interface ExportedNotebook {
  name: string;
  source: string;
  /** Each cell's result, in the order of `parseCells(source)`. Markdown cells have an entry too. */
  cells: CellResult[];
}

function renderFailure(message: string): string {
  return renderToString(<div class="failure">{showControls(message)}</div>);
}

/** Each output is rendered apart from the others, so that an output which cannot be drawn spoils only its own card. */
async function renderOutput(output: Output, loader: OutputLoader): Promise<string> {
  try {
    const view = findCardView(output.kind);
    return renderToString(
      "Card" in view ? <view.Card output={output} /> : await view.loadCard(output, loader),
    );
  } catch (error) {
    return renderFailure(`This output could not be exported: ${toFailure(error).message}`);
  }
}

async function renderCell(cell: Cell, result: CellResult | undefined, loader: OutputLoader): Promise<string> {
  if (cell.type === "markdown") return `<div class="prose">${renderMarkdown(showControls(cell.text))}</div>`;
  const parts = [renderToString(<HighlightedCode source={cell.text} />)];
  for (const output of result?.outputs ?? []) parts.push(await renderOutput(output, loader));
  if (result?.error) parts.push(renderFailure(result.error.message));
  return parts.join("");
}

/** Lists the containers of the first moment that an output names, for their colours. */
async function listContainers(session: Session, cells: CellResult[]): Promise<string[]> {
  try {
    const [moment] = cells.flatMap(({ outputs }) =>
      outputs.flatMap((output) => findCardView(output.kind).listMoments(output)),
    );
    return (await session.call("list_containers", { moment: moment.id })).map(({ name }) => name);
  } catch {
    // No output names a moment, or an output is malformed, which its own card reports.
    return [];
  }
}

/** Gives one HTML file that shows the notebook and its outputs offline. */
export async function exportNotebook(
  session: Session,
  { name, source, cells }: ExportedNotebook,
): Promise<string> {
  const loader = createOutputLoader(session);
  const parts: string[] = [];
  for (const [index, cell] of parseCells(source).cells.entries())
    parts.push(await renderCell(cell, cells[index], loader));
  const title = formatLine(toFileName(name));
  const footer = (
    <footer class="muted">
      {title}, run on {formatLine(session.name)} with Multiverse Notebook
    </footer>
  );
  const colors = `<style>body{${describeContainers(await listContainers(session, cells))}}</style>`;
  return formatDocument("notebook", title, [colors, ...parts, renderToString(footer)].join("\n"));
}
