import { accessSync, constants, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { formatBytes } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import { isFindingFile } from "../compose/plan/own-files.ts";
import { refusePath } from "../host/refuse-path.ts";
import type { Task } from "../host/task.ts";
import type { Session } from "../session/session.ts";
import type { ExportOptions } from "../share/export.ts";
import { listPackages } from "../share/find-parts.ts";
import { notebookName } from "../share/schema.ts";
import { readNotebook } from "./run.ts";

export type ExportFlags = Omit<ExportOptions, "notebook"> & { notebook?: string };

/** Checks the destination and reads the notebook, so that a wrong path is refused before any replay. */
export function prepareExport(path: string, { notebook, ...flags }: ExportFlags): ExportOptions {
  let isTaken: boolean;
  try {
    accessSync(dirname(path), constants.W_OK);
    const old = statSync(path, { throwIfNoEntry: false });
    isTaken = old !== undefined && !(old.isFile() && (old.size === 0 || isFindingFile(path)));
  } catch (error) {
    refusePath("write", path, error);
  }
  if (isTaken)
    throw new MultiverseError("input", `${path} exists, and is not a finding. Choose another name.`);
  if (notebook === undefined) return flags;
  const name = notebookName.catch("notebook.js").parse(basename(notebook));
  return { ...flags, notebook: { name, source: readNotebook(notebook) } };
}

export async function exportMoment(
  session: Session,
  path: string,
  options: ExportOptions,
  task: Task,
): Promise<number> {
  const { id } = await session.call("prepare", {}, task);
  const { finding, held, left } = await session.exportFinding(id, path, options, task);
  const contents = [
    "the system's settings and environment variables",
    "every input",
    ...(finding.notebook ? [finding.notebook.name] : []),
    ...held.map(({ name }) => name),
  ];
  const needed = left.filter(({ group, image }) => group !== "kit" && !listPackages(image));
  const lines = [
    `Wrote ${finding.moment} to ${path} (${formatBytes(statSync(path).size)}).`,
    `It holds ${contents.join("; ")}.`,
  ];
  if (needed.length > 0)
    lines.push(
      `Importing it takes the project, for ${needed.map(({ name }) => name).join("; ")}. --with-images adds them.`,
    );
  process.stdout.write(`${lines.join("\n")}\n`);
  return 0;
}
