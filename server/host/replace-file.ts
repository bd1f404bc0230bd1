// Write-then-rename. A file is written under a temporary name, as a draft, and renamed once it is whole, so that
// no reader and no crash ever meets half of it.
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";

/** A synchronous write never takes this long, so an older draft was left by a process that was killed. */
const ABANDONED_MS = 60_000;

function nameDraft(folder: string, prefix: string): string {
  return join(folder, `.${prefix}-${randomBytes(6).toString("hex")}`);
}

/** Moves a finished file or folder to `target`, on the same file system, in place of what is there. */
export function publish(draft: string, target: string): void {
  // A rename replaces a file, but not a folder that has anything in it.
  if (fs.lstatSync(draft).isDirectory()) fs.rmSync(target, { recursive: true, force: true });
  fs.renameSync(draft, target);
}

/** Lends an unused path in `folder`, for `work` to write and `publish`. A draft that it leaves is removed. */
export async function withDraft<T>(folder: string, work: (draft: string) => Promise<T>): Promise<T> {
  const draft = nameDraft(folder, "partial");
  try {
    return await work(draft);
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** Like `withDraft`, for synchronous work. */
export function withDraftSync<T>(folder: string, work: (draft: string) => T): T {
  const draft = nameDraft(folder, "saving");
  try {
    return work(draft);
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}

/** Removes the drafts of `withDraftSync` that killed processes left in a folder. */
export function removeAbandonedDrafts(folder: string): void {
  for (const name of fs.readdirSync(folder).filter((name) => /^\.saving-[0-9a-f]{12}$/.test(name))) {
    const written = fs.statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - written > ABANDONED_MS) fs.rmSync(join(folder, name), { force: true });
  }
}

/** Leaves either the old file or the new one, even if the power fails. The file keeps its permissions. */
export function replaceFile(path: string, text: string): void {
  const folder = dirname(path);
  fs.mkdirSync(folder, { recursive: true });
  removeAbandonedDrafts(folder);
  withDraftSync(folder, (draft) => {
    fs.writeFileSync(draft, text, { flag: "wx", flush: true });
    const old = fs.statSync(path, { throwIfNoEntry: false });
    if (old) fs.chmodSync(draft, old.mode);
    publish(draft, path);
  });
}
