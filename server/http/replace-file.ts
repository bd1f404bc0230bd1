import { randomBytes } from "node:crypto";
import { chmodSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

const ABANDONED_MS = 60_000;

/** A server that was killed while it saved leaves one. */
function removeAbandonedDrafts(folder: string): void {
  for (const name of readdirSync(folder).filter((name) => /^\.saving-[0-9a-f]{12}$/.test(name))) {
    const written = statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - written > ABANDONED_MS) rmSync(join(folder, name), { force: true });
  }
}

/** Leaves either the old file or the new one, whenever the power fails. The file keeps its permissions. */
export function replaceFile(path: string, text: string): void {
  const draft = join(dirname(path), `.saving-${randomBytes(6).toString("hex")}`);
  mkdirSync(dirname(path), { recursive: true });
  removeAbandonedDrafts(dirname(path));
  try {
    writeFileSync(draft, text, { flag: "wx", flush: true });
    const old = statSync(path, { throwIfNoEntry: false });
    if (old) chmodSync(draft, old.mode);
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}
