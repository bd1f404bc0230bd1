import { accessSync, constants, statSync } from "node:fs";
import { formatCount, formatTime } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import { refusePath } from "../host/refuse-path.ts";
import type { Task } from "../host/task.ts";
import type { Home } from "../session/home.ts";
import type { ImportOptions } from "../share/import.ts";
import { quoteWord } from "./exec.ts";

export function checkReadable(path: string): void {
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    refusePath("read", path, error);
  }
  if (statSync(path).isDirectory())
    throw new MultiverseError(
      "input",
      `${path} is a folder. Give the file that \`multiverse export\` wrote.`,
    );
}

export async function importFile(
  home: Home,
  path: string,
  options: ImportOptions,
  task: Task,
): Promise<number> {
  const { finding, notebookPath: saved } = await home.importFinding(path, options, task);
  const { moment, segments, ram } = finding;
  const { step, ns } = segments[segments.length - 1];
  const setting = process.env.MULTIVERSE_HOME ? `MULTIVERSE_HOME=${quoteWord(home.path)} ` : "";
  const lines = [
    `Imported ${moment}: ${formatCount(step, "step")} to ${formatTime(ns / 1e9)} replay identically; guest RAM is ${ram.slice(0, 16)}.`,
    saved ? "Its notebook is the sender's code, and has not been run. Open it with:" : "Open it with:",
    `  ${setting}multiverse serve --moment ${moment}${saved ? ` --notebook ${quoteWord(saved)}` : ""}`,
  ];
  process.stdout.write(`${lines.join("\n")}\n`);
  return 0;
}
