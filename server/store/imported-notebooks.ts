import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import { refusePath } from "../host/refuse-path.ts";
import type { Store } from "./database.ts";

function holds(path: string, source: string): boolean {
  try {
    return readFileSync(path, "utf8") === source;
  } catch {
    return false;
  }
}

/** Saves the notebook that came with a finding, and gives its path. If another has its name, a number is added. */
export function saveImportedNotebook(
  store: Store,
  moment: string,
  { name, source }: { name: string; source: string },
): string {
  const folder = join(store.home, "findings", moment);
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
