import { formatCount } from "../../../display/format.ts";
import { toStem } from "../../../protocol/http-names.ts";
import { ask } from "../../connection/requests.ts";
import { toast } from "../toasts.ts";
import { blocks, hasRun, results, source } from "./cells.ts";
import { file } from "./file.ts";

/** How long the export's URL stays valid, which must be long enough for any browser to begin the download. */
const KEEP_URL_MS = 60_000;

export async function downloadExport(): Promise<void> {
  const { name } = file.value;
  // An edited cell is exported without its old output, which would mislead the reader.
  const cells = blocks.value.map((block) => {
    const result = hasRun(block) ? results.value.get(block.id) : undefined;
    return { outputs: result?.outputs ?? [], error: result?.error };
  });
  const { html } = await ask("export_notebook", { name, source: source.value, cells });
  const href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  Object.assign(document.createElement("a"), { href, download: `${toStem(name)}.html` }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_URL_MS);
  const unrun = blocks.value.filter((block) => block.type === "code" && !hasRun(block)).length;
  if (unrun > 0)
    toast(`The export has no output for ${formatCount(unrun, "cell")} that had not run as written.`);
}
