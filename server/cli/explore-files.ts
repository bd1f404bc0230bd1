// The files that `explore` writes: its reports, and a finding for each way in which a property broke.
import { accessSync, constants, lstatSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import { refusePath } from "../host/refuse-path.ts";
import type { Task } from "../host/task.ts";
import { formatMarkdown } from "../reports/triage-markdown.ts";
import { type DebugCommand, formatHtml, formatJunit } from "../reports/triage-report.tsx";
import type { Session } from "../session/session.ts";

export interface FileFlags {
  junit?: string;
  html?: string;
  markdown?: string;
  /** The folder for the findings. */
  findings?: string;
  withImages?: boolean;
}

/** Unlike `existsSync`, this throws if a file stands where the path needs a folder, or a folder cannot be searched. */
function isPresent(path: string): boolean {
  try {
    lstatSync(path);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT" && path !== dirname(path)) return false;
    throw error;
  }
}

/**
 * Refuses a report's path that cannot be written, before any time is spent on the search. It makes no folder, since
 * a new one inside a bound folder would change the system.
 */
export function checkReportPaths({ junit, html, markdown, findings, withImages }: FileFlags): void {
  if (withImages && findings === undefined)
    throw new MultiverseError(
      "input",
      "--with-images adds to the files of --findings. Give that option too.",
    );
  const paths = [junit, html, markdown, findings && join(findings, "moment.finding")];
  for (const path of paths.filter((given) => given !== undefined)) {
    try {
      let nearest = path;
      while (!isPresent(nearest)) nearest = dirname(nearest);
      accessSync(nearest, constants.W_OK);
    } catch (error) {
      refusePath("write", path, error);
    }
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory())
      throw new MultiverseError("input", `${path} is a folder. Give the report a file's name.`);
  }
}

function save(path: string, text: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  } catch (error) {
    refusePath("write", path, error);
  }
}

/** Gives the name of each moment's file. A finding that cannot be exported becomes a warning, so the report still stands. */
async function exportFindings(
  session: Session,
  report: TriageReport,
  { findings: folder, withImages }: FileFlags,
  task: Task,
): Promise<{ names: Map<string, string>; warnings: string[] }> {
  const names = new Map<string, string>();
  const warnings: string[] = [];
  if (folder === undefined) return { names, warnings };
  const ids = report.properties.flatMap(({ findings }) => findings.map(({ moment }) => moment.id));
  for (const id of new Set(ids)) {
    const name = `${id.replace(/[^\w.-]/g, "-")}.finding`;
    try {
      mkdirSync(folder, { recursive: true });
      await session.exportFinding(id, join(folder, name), { withImages }, task);
      names.set(id, name);
    } catch (error) {
      warnings.push(`The finding at ${id} was not exported: ${toFailure(error).message}`);
      task.notice(warnings[warnings.length - 1]);
    }
  }
  return { names, warnings };
}

/** `debug` gives the command that opens a moment on this machine. The reports prefer one that works on any. */
export async function saveFiles(
  session: Session,
  found: TriageReport,
  flags: FileFlags,
  debug: DebugCommand,
  task: Task,
): Promise<void> {
  const { names, warnings } = await exportFindings(session, found, flags, task);
  const report = { ...found, warnings: [...found.warnings, ...warnings] };
  const command: DebugCommand = (evidence) => {
    const { id } = evidence.moment;
    return names.has(id)
      ? `multiverse import ${names.get(id)} && multiverse serve --moment ${id}`
      : debug(evidence);
  };
  if (flags.junit !== undefined) save(flags.junit, formatJunit(report, command));
  if (flags.markdown !== undefined) save(flags.markdown, formatMarkdown(report, command));
  if (flags.html !== undefined) save(flags.html, await formatHtml(report, command));
}
