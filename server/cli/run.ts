import { existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { showControls } from "../../display/ansi.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { CellError, Output, Report } from "../../protocol/output.ts";
import { parseCells } from "../../workers/cells.ts";
import { decodeText } from "../compose/files/text.ts";
import { refusePath } from "../host/refuse-path.ts";
import type { Task } from "../host/task.ts";
import { formatJson } from "../reports/output-json.ts";
import { formatText } from "../reports/output-text.ts";
import type { Session } from "../session/session.ts";
import { listFiles, saveFile } from "./run-files.ts";
import { evaluateInThread } from "./run-thread.ts";
import { writeOut } from "./write-out.ts";

export interface RunOptions {
  notebook: string;
  /** The notebook's text, if the caller has read it already. A pipe can be read only once. */
  source?: string;
  json: boolean;
  /** The folder to save printed files in. By default they are not saved. */
  out?: string;
  /** The file to export the notebook to, with its outputs. */
  html?: string;
}

/** One `print`, in the latest form that the notebook has given it. */
interface Printed {
  cell: number;
  output: Output;
  follows: boolean;
}

/** Gives a notebook's text. Throws if the notebook cannot be read or has a syntax error. */
export function readNotebook(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    refusePath("read the notebook", path, error);
  }
  const source = decodeText(bytes, path);
  const { error } = parseCells(source);
  if (error) throw new MultiverseError("input", describeError(path, error));
  return source;
}

/** Runs a notebook, writes what it prints to stdout, and gives the exit status. */
export async function runNotebook(session: Session, options: RunOptions, task: Task): Promise<number> {
  const source = options.source ?? readNotebook(options.notebook);
  if (options.out !== undefined) makeFolder(options.out);
  if (options.html !== undefined) prepareHtml(options.html, options.notebook);

  const printed = new Map<string, Printed>();
  const errors = new Map<number, CellError>();
  const unwritten: Printed[] = [];

  async function write({ cell, output }: Printed): Promise<void> {
    const paths: string[] = [];
    if (options.out !== undefined)
      for (const file of listFiles(output)) paths.push(await saveFile(session, file, options.out));
    const printing = { session, task, cell, paths };
    for await (const text of (options.json ? formatJson : formatText)(output, printing)) await writeOut(text);
  }

  async function receive(report: Report): Promise<void> {
    if (report.type === "finished" && report.error) {
      errors.set(report.cell, report.error);
      if (report.error.code !== "stopped") task.notice(describeError(options.notebook, report.error));
    }
    if (report.type !== "output") return;
    if (report.output.kind === "warning") return task.notice(`${options.notebook}: ${report.output.text}`);
    const key = `${report.cell} ${report.slot}`;
    const known = printed.get(key);
    const entry = { cell: report.cell, output: report.output, follows: report.follows === true };
    if (known) Object.assign(known, entry);
    else unwritten.push(entry);
    if (!known && (entry.follows || options.html !== undefined)) printed.set(key, entry);
    // An output that follows a branch is final only when the notebook ends, so it holds back later outputs.
    while (unwritten.length > 0 && !unwritten[0].follows) await write(unwritten.shift() as Printed);
  }

  await evaluateInThread(session, source, task, receive);
  for (const entry of unwritten) await write(entry);
  if (options.html !== undefined) {
    const cells = parseCells(source).cells.map((_, index) => ({
      outputs: [] as Output[],
      error: errors.get(index),
    }));
    for (const { cell, output } of printed.values()) cells[cell].outputs.push(output);
    // The exporter is loaded only when needed, because its Markdown renderer is slow to load.
    const { exportNotebook } = await import("../reports/notebook-html.tsx");
    const page = await exportNotebook(session, { name: basename(options.notebook), source, cells });
    await writeFile(options.html, page).catch((error) => refusePath("write", options.html as string, error));
  }
  if ([...errors.values()].some(({ code }) => code === "setup")) return 2;
  return errors.size > 0 ? 1 : 0;
}

function describeError(path: string, { line, column, message }: CellError): string {
  return showControls(`${path}:${line}${column ? `:${column}` : ""}: ${message}`);
}

function prepareHtml(path: string, notebook: string): void {
  makeFolder(dirname(path));
  const [page, source] = [path, notebook].map((file) => (existsSync(file) ? statSync(file) : undefined));
  if (page?.isFile() && page.dev === source?.dev && page.ino === source.ino)
    throw new MultiverseError("input", `--html ${path} would overwrite the notebook. Choose another name.`);
}

function makeFolder(path: string): void {
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    refusePath("make the folder", path, error);
  }
}
