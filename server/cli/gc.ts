import { formatBytes, formatCount } from "../../display/format.ts";
import type { Home } from "../session/home.ts";
import type { GcOptions } from "../store/gc.ts";
import type { Console } from "./console.ts";

export async function gc(home: Home, options: GcOptions, console: Console): Promise<number> {
  console.progress({ label: "Freeing disk space" });
  const { before, after, forgotten, kept, leftTraces } = await home.collectGarbage(options, console);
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
  if (leftTraces)
    console.notice(
      "The database could not be rewritten, so its free space may still hold deleted text. It needs room for a copy " +
        "of itself, and no other process busy with it. Run this command again.",
    );
  return 0;
}
