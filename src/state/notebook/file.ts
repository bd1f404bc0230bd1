import { batch, computed, signal } from "@preact/signals";
import { toFailure } from "../../../protocol/errors.ts";
import type { NotebookFile } from "../../../protocol/http.ts";
import { isTutorial, toFileName, toStem } from "../../../protocol/http-names.ts";
import { writeAddress } from "../../connection/address.ts";
import { ask, Unreachable } from "../../connection/requests.ts";
import { toast } from "../toasts.ts";
import { resetNotebook, setSource, source } from "./cells.ts";
import { clearDraft, readDraft, writeDraft } from "./drafts.ts";
import { abandonRun, runAll, runsEnded } from "./run.ts";
import { restoreRun, saveRun } from "./saved-run.ts";

const SAVE_AFTER_MS = 400;
const WATCH_EVERY_MS = 2000;
const NEW_NOTEBOOK = "[environment, moment] = prepare_multiverse_debugging()\nbranch = moment.branch()\n";

/** The open notebook's file, as last read or saved. The editor's text is this file plus any unsaved edits. */
export const file = signal<NotebookFile>({ name: "", source: "", version: null });
/**
 * The file on disk, when it changed while the editor had unsaved edits. Undefined once the user has chosen which to
 * keep.
 */
export const conflict = signal<NotebookFile | undefined>(undefined);
export const saveFailure = signal<string | undefined>(undefined);
export const isUnsaved = computed(() => source.value !== file.value.source);

let queue: Promise<unknown> = Promise.resolve();
let timer: number | undefined;

/**
 * Runs file actions one after another, so that no reply is applied to a notebook that has since been closed or
 * renamed.
 */
function inTurn(action: () => Promise<void>): Promise<void> {
  const done = queue.then(action);
  queue = done.catch(() => {});
  return done;
}

/** Makes `next` the open notebook's file, and leaves the editor's text as it is. */
function adopt(next: NotebookFile): void {
  clearDraft(file.value.name);
  batch(() => {
    file.value = next;
    conflict.value = undefined;
    saveFailure.value = undefined;
  });
  writeAddress("notebook", next.name);
  if (isUnsaved.value) writeDraft(next, source.value);
}

async function saveAs(name: string): Promise<void> {
  const text = source.value;
  adopt({ ...(await ask("create_notebook", { name, source: text })), source: text });
  runsEnded.value++;
}

async function save(): Promise<void> {
  if (!isUnsaved.value || conflict.value) return;
  const { name, version } = file.value;
  if (isTutorial(name)) {
    await saveAs(`my-${toFileName(name)}`);
    return toast(`Your edits go to a copy, ${file.value.name}.`);
  }
  const text = source.value;
  const reply = await ask("save_notebook", { name, source: text, base: version });
  if (reply.saved) adopt({ ...reply.file, source: text });
  else conflict.value = reply.file;
}

/**
 * Loads the file again if it changed on disk and the editor has no unsaved edits. Undo brings the earlier text
 * back.
 */
async function followDisk(): Promise<void> {
  const { name, version } = file.value;
  if (isTutorial(name) || conflict.value) return;
  const disk = await ask("read_notebook", { name });
  if (disk.version === version || disk.version === null || isUnsaved.value) return;
  takeFromDisk(disk);
  toast(`${name} changed on disk, and was loaded again.`);
}

function takeFromDisk(disk: NotebookFile): void {
  batch(() => {
    setSource(disk.source);
    adopt(disk);
  });
}

function synchronise(): Promise<void> {
  return inTurn(() => (isUnsaved.value ? save() : followDisk())).catch((error) => {
    if (!(error instanceof Unreachable) && isUnsaved.value) saveFailure.value = toFailure(error).message;
  });
}

export function saveNow(): Promise<void> {
  clearTimeout(timer);
  return synchronise();
}

/** Keeps a draft now, and saves the file when the typing pauses. Call this after each edit. */
export function saveSoon(): void {
  if (isUnsaved.value) writeDraft(file.value, source.value);
  else clearDraft(file.value.name);
  clearTimeout(timer);
  timer = window.setTimeout(synchronise, SAVE_AFTER_MS);
}

export function resolveConflict(choice: "mine" | "theirs" | "both"): Promise<void> {
  return inTurn(async () => {
    const disk = conflict.value;
    if (!disk) return;
    if (choice === "theirs") return takeFromDisk(disk);
    if (choice === "both") return saveAs(`${toStem(disk.name)}-copy.js`);
    adopt(disk);
    await save();
  });
}

async function load(name: string): Promise<void> {
  const opened = await ask("open_notebook", { name });
  // The user may have typed in the previous notebook during that request.
  if (file.value.name) await save().catch(() => {});
  const draft = readDraft(name);
  const hasDraft = draft !== undefined && draft.source !== opened.file.source;
  abandonRun();
  batch(() => {
    resetNotebook(hasDraft ? draft.source : opened.file.source);
    file.value = opened.file;
    saveFailure.value = undefined;
    const hasDiverged = hasDraft && draft.base !== opened.file.version && opened.file.version !== null;
    conflict.value = hasDiverged && !isTutorial(name) ? opened.file : undefined;
    if (opened.run) restoreRun(opened.run);
  });
  writeAddress("notebook", name);
  if (hasDraft) await save().catch(() => {});
  else clearDraft(name);
  if (isTutorial(name) && !hasDraft) runAll();
}

export function openNotebook(name: string): Promise<void> {
  return inTurn(() => load(name));
}

export function createNotebook(name = "notebook.js", text = NEW_NOTEBOOK): Promise<void> {
  return inTurn(async () => load((await ask("create_notebook", { name, source: text })).name));
}

export function renameNotebook(to: string): Promise<void> {
  return inTurn(async () => {
    await save();
    if (conflict.value) throw new Error("Choose which version to keep first.");
    if (isTutorial(file.value.name) || file.value.version === null) return saveAs(to);
    adopt({ ...file.value, name: (await ask("rename_notebook", { from: file.value.name, to })).name });
  });
}

/** Keeps the editor and the file in step from now on, and saves the outputs after each run. */
export function watchFile(): void {
  const check = (): void => void (document.hidden && !isUnsaved.value ? undefined : synchronise());
  setInterval(check, WATCH_EVERY_MS);
  addEventListener("focus", check);
  // A failure to save the outputs loses nothing for good, because the next run makes them again.
  runsEnded.subscribe((count) => count > 0 && saveRun(file.peek().name).catch(() => {}));
}
