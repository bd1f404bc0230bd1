import { existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { showControls } from "../../display/ansi.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { CellError, Output, Report } from "../../protocol/output.ts";
import { parseCells } from "../../workers/cells.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "../multiverse/session.ts";
import { decodeText } from "../system/files/text.ts";
import { listFiles, refusePath, saveFile } from "./run-files.ts";
import { formatJson } from "./run-json.ts";
import { formatText } from "./run-text.ts";
import { evaluateInThread } from "./run-thread.ts";

export interface RunOptions {
  notebook: string;
  /** What `readNotebook` gave, so that a notebook in a pipe is read only once. */
  source?: string;
  json: boolean;
  out?: string;
  html?: string;
}

/** One `print`, in the latest form that the notebook has given it. */
interface Printed {
  cell: number;
  output: Output;
  follows: boolean;
}

/** Gives a notebook's text. Refuses one that cannot be read or has a syntax error. */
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
    const key = `${report.cell} ${report.slot}`;
    const known = printed.get(key);
    const entry = { cell: report.cell, output: report.output, follows: report.follows === true };
    if (known) Object.assign(known, entry);
    else unwritten.push(entry);
    if (!known && (entry.follows || options.html !== undefined)) printed.set(key, entry);
    // An output that follows a branch is final only when the notebook ends, and later ones wait their turn.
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
    // Loaded only now, since it brings a Markdown renderer with it.
    const { exportNotebook } = await import("../http/export.ts");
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

/** Waits until the text has gone, so that a slow reader slows us down rather than filling memory. */
function writeOut(text: string): Promise<void> {
  return new Promise((resolve, reject) =>
    process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
  );
}
