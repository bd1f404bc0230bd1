import { accessSync, closeSync, constants, openSync, readSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { gunzipSync, constants as zlib } from "node:zlib";
import { formatBytes } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { EngineSession } from "../explore/open.ts";
import type { Task } from "../host/task.ts";
import { type ExportOptions, exportFinding } from "../multiverse/share/export.ts";
import { listPackages } from "../multiverse/share/find-parts.ts";
import { notebookName } from "../multiverse/share/schema.ts";
import { requireMoment } from "../multiverse/store/moments.ts";
import { readNotebook } from "./run.ts";
import { refusePath } from "./run-files.ts";

export type ExportFlags = Omit<ExportOptions, "notebook"> & { notebook?: string };

function isFinding(path: string): boolean {
  const [file, start] = [openSync(path, "r"), Buffer.alloc(1024)];
  try {
    const bytes = start.subarray(0, readSync(file, start));
    return gunzipSync(bytes, { finishFlush: zlib.Z_SYNC_FLUSH })
      .toString("latin1")
      .startsWith("finding.json\0");
  } catch {
    return false;
  } finally {
    closeSync(file);
  }
}

/** What is wrong with a path is better said before a replay than after it. */
export function prepareExport(path: string, { notebook, ...flags }: ExportFlags): ExportOptions {
  let isTaken: boolean;
  try {
    accessSync(dirname(path), constants.W_OK);
    const old = statSync(path, { throwIfNoEntry: false });
    isTaken = old !== undefined && !(old.isFile() && (old.size === 0 || isFinding(path)));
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
  session: EngineSession,
  path: string,
  options: ExportOptions,
  task: Task,
): Promise<number> {
  const { engine } = session;
  const moment = requireMoment(engine.store, (await session.call("prepare", {}, task)).id);
  const { finding, held, left } = await exportFinding(engine, moment, path, options, task).catch((error) => {
    if (!error.syscall || (error.path && dirname(error.path) !== dirname(path))) throw error;
    refusePath("write", path, error);
  });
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
