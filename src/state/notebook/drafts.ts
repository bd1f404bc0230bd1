// A draft is a notebook's unsaved text. Each keystroke writes it to the browser's storage at once, so that no edit
// is lost to a reload or to a server that is down.
import type { NotebookFile } from "../../../protocol/http.ts";
import { recall, remember } from "../../connection/storage.ts";
import { description } from "../system.ts";

interface Draft {
  source: string;
  /** The version of the file that was edited. */
  base: string | null;
}

/**
 * The text of each draft that this tab wrote or took over, by notebook name. A tab never clears another tab's
 * draft.
 */
const ownDrafts = new Map<string, string>();

function toKey(name: string): string {
  return `draft/${description.value.folder}/${name}`;
}

export function readDraft(name: string): Draft | undefined {
  const draft = recall<Draft>(toKey(name));
  if (draft) ownDrafts.set(name, draft.source);
  return draft;
}

export function writeDraft({ name, version }: NotebookFile, source: string): void {
  ownDrafts.set(name, source);
  remember(toKey(name), { source, base: version } satisfies Draft);
}

export function clearDraft(name: string): void {
  if (recall<Draft>(toKey(name))?.source === ownDrafts.get(name)) remember(toKey(name), undefined);
  ownDrafts.delete(name);
}
