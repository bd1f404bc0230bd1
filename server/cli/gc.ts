import { formatBytes, formatCount } from "../../display/format.ts";
import { findHome } from "../host/folders.ts";
import { collectGarbage, type GcOptions } from "../multiverse/gc.ts";
import type { Console } from "./console.ts";

export async function gc(options: GcOptions, console: Console): Promise<number> {
  console.progress({ label: "Freeing disk space" });
  const { before, after, forgotten, kept } = await collectGarbage(findHome(), options);
  const row = (name: string, ...cells: string[]): string =>
    name.padEnd(22) + cells.map((cell) => cell.padStart(9)).join("");
  const lines = [
    row("", "Before", "After"),
    ...before.map(({ name, bytes }, at) => row(name, formatBytes(bytes), formatBytes(after[at].bytes))),
    "",
    options.forget === undefined
      ? `Kept ${formatCount(kept, "multiverse")}. --budget 0 frees every snapshot, and --forget DAYS deletes old multiverses.`
      : `Deleted ${formatCount(forgotten, "multiverse")}, and kept ${kept}.`,
  ];
  console.clear();
  process.stdout.write(`${lines.join("\n")}\n`);
  return 0;
}
