import { batch } from "@preact/signals";
import type { SavedRun } from "../../../protocol/http.ts";
import { ask } from "../../connection/requests.ts";
import { whenReady } from "../system.ts";
import { toast } from "../toasts.ts";
import { matchBlocks } from "./blocks.ts";
import { blocks, names, type Result, reached, results } from "./cells.ts";
import { forgetRun } from "./run.ts";

export async function saveRun(name: string): Promise<void> {
  const cells = blocks.value.flatMap(({ id }) => {
    const result = results.value.get(id);
    return result ? [{ text: result.text, outputs: result.outputs, error: result.error }] : [];
  });
  const run = { format: 1 as const, cells, names: names.value, reached: reached.value };
  if (cells.length > 0) await ask("save_run", { name, run: { ...run, root: (await whenReady()).id } });
  forgetRun();
}

/**
 * Shows the saved outputs of the last run, without running anything. The saved cells get negative ids, which tell
 * them apart from the new ids that `matchBlocks` gives to cells without a match.
 */
export function restoreRun(run: SavedRun): void {
  const saved = run.cells.map(({ text }, id) => ({
    id: -1 - id,
    type: "code" as const,
    text,
    first_line: 0,
    last_line: 0,
  }));
  const code = blocks.value.filter((block) => block.type === "code");
  const restored = new Map<number, Result>();
  for (const [index, { id }] of matchBlocks(saved, [], code).entries()) {
    if (id < 0) restored.set(code[index].id, run.cells[-1 - id]);
  }
  batch(() => {
    results.value = restored;
    names.value = run.names;
    reached.value = run.reached;
  });
  void whenReady().then((root) => {
    if (root.id === run.root || results.value !== restored) return;
    results.value = new Map([...restored].map(([id, result]) => [id, { ...result, isOutdated: true }]));
    toast(
      "These outputs come from another version of the system, seed or moment. Run the notebook to renew them.",
    );
  });
}
