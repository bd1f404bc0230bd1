import { accessSync, constants, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import { formatCount, formatTime } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import { findHome } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import type { Finding } from "../multiverse/share/finding.ts";
import { importFinding } from "../multiverse/share/import.ts";
import { quoteWord } from "./exec.ts";
import { refusePath } from "./run-files.ts";

function holds(path: string, source: string): boolean {
  try {
    return readFileSync(path, "utf8") === source;
  } catch {
    return false;
  }
}

/** Gives its path. Where another notebook has the name, it adds a number. */
function saveNotebook(folder: string, { name, source }: NonNullable<Finding["notebook"]>): string {
  const stem = name.slice(0, -extname(name).length);
  for (let number = 1; ; number++) {
    const path = join(folder, number === 1 ? name : `${stem}-${number}${extname(name)}`);
    try {
      mkdirSync(folder, { recursive: true });
      writeFileSync(path, source, { flag: "wx", flush: true });
      return path;
    } catch (error) {
      const { code, syscall } = error as NodeJS.ErrnoException;
      if (code !== "EEXIST" || syscall !== "open") refusePath("write", path, error);
      if (holds(path, source)) return path;
    }
  }
}

function checkReadable(path: string): void {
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

export async function importFile(path: string, { system }: { system?: string }, task: Task): Promise<number> {
  checkReadable(path);
  const home = findHome();
  const { moment, legs, ram, notebook } = await importFinding(path, { home, system }, task);
  const { step, ns } = legs[legs.length - 1];
  const saved = notebook && saveNotebook(join(home, "findings", moment), notebook);
  const setting = process.env.MULTIVERSE_HOME ? `MULTIVERSE_HOME=${quoteWord(home)} ` : "";
  const lines = [
    `Imported ${moment}: ${formatCount(step, "step")} to ${formatTime(ns / 1e9)} replay identically; guest RAM is ${ram.slice(0, 16)}.`,
    saved ? "Its notebook is the sender's code, and has not been run. Open it with:" : "Open it with:",
    `  ${setting}multiverse serve --moment ${moment}${saved ? ` --notebook ${quoteWord(saved)}` : ""}`,
  ];
  process.stdout.write(`${lines.join("\n")}\n`);
  return 0;
}
